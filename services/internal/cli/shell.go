package cli

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/version"
)

// completionPatience is how long a key press may wait for the fleet.
const completionPatience = 2 * time.Second

func (a *app) printVersion() error {
	build := version.Current()
	return a.Result(build, func() { a.Out.Line("expunge %s", build.String()) })
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version",
		Long: `Print the version and the commit. A build by make always knows its commit. One
by "go build" does too, unless it has -buildvcs=false or runs in a linked
worktree.`,
		Example: "  expunge version --json",
		RunE:    func(*cobra.Command, []string) error { return a.printVersion() },
	}
}

// addVersionFlag takes the place of cobra's, which knows nothing of --json.
func (a *app) addVersionFlag(root *cobra.Command) {
	asked, help := root.Flags().Bool("version", false, "print the version"), root.RunE
	root.RunE = func(cmd *cobra.Command, args []string) error {
		if *asked {
			return a.printVersion()
		}
		return help(cmd, args)
	}
}

func (a *app) completionCommand() *cobra.Command {
	shells := map[string]func(*cobra.Command, io.Writer) error{
		"bash":       func(root *cobra.Command, w io.Writer) error { return root.GenBashCompletionV2(w, true) },
		"fish":       func(root *cobra.Command, w io.Writer) error { return root.GenFishCompletion(w, true) },
		"powershell": (*cobra.Command).GenPowerShellCompletionWithDesc,
		"zsh":        (*cobra.Command).GenZshCompletion,
	}
	return &cobra.Command{
		Use:   "completion bash|zsh|fish|powershell",
		Short: "Print the script that completes commands in a shell",
		Example: `  source <(expunge completion bash)    # needs the bash-completion package
  expunge completion zsh > "${fpath[1]}/_expunge"
  expunge completion fish > ~/.config/fish/completions/expunge.fish`,
		ValidArgs: slices.Sorted(maps.Keys(shells)),
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || shells[args[0]] == nil {
				return errors.New("name one shell: bash, zsh, fish or powershell")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			var script strings.Builder
			if err := shells[args[0]](cmd.Root(), &script); err != nil {
				return err
			}
			return a.Result(map[string]string{"shell": args[0], "script": script.String()}, func() {
				_, _ = io.WriteString(a.Out, script.String()) // Out keeps its error
			})
		},
	}
}

// complete has every argument and flag completed by what its usage calls it, so
// that a new command needs nothing of its own.
func (a *app) complete(cmd *cobra.Command) {
	if cmd.ValidArgsFunction == nil && cmd.ValidArgs == nil && !cmd.HasSubCommands() {
		cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			names := strings.Fields(cmd.Use)[1:]
			switch n := len(names); {
			case len(args) < n:
				return a.suggest(cmd.Context(), strings.Trim(names[len(args)], "[]."))
			case n > 0 && strings.Contains(names[n-1], "..."):
				return a.suggest(cmd.Context(), strings.Trim(names[n-1], "[]."))
			}
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
	}
	each := func(flag *pflag.Flag) {
		if name, _ := pflag.UnquoteUsage(flag); name != "" {
			// It fails only for a flag that has a completion of its own.
			_ = cmd.RegisterFlagCompletionFunc(flag.Name, func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
				return a.suggest(cmd.Context(), name)
			})
		}
	}
	cmd.Flags().VisitAll(each)
	cmd.PersistentFlags().VisitAll(each)
}

// suggest never offers a person's value.
func (a *app) suggest(ctx context.Context, name string) (words []string, _ cobra.ShellCompDirective) {
	switch name {
	case "FILE", "PEM":
		return nil, cobra.ShellCompDirectiveDefault
	case "DIR":
		return nil, cobra.ShellCompDirectiveFilterDirs
	case "DB":
		words = a.embeddedDatabases()
	case "STATE":
		for _, state := range ledger.States() {
			words = append(words, string(state))
		}
	case "KIND=VALUE", "KIND=HEADER":
		ctx, cancel := context.WithTimeout(ctx, completionPatience)
		defer cancel()
		if a.Connect(nil, nil) == nil {
			kinds, _ := a.Fleet.Kinds(ctx) // with no fleet, there is nothing to offer
			for _, kind := range slices.Sorted(maps.Keys(kinds)) {
				words = append(words, kind+"=")
			}
		}
		return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
	}
	return words, cobra.ShellCompDirectiveNoFileComp
}
