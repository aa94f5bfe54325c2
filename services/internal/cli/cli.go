// Package cli is the expunge command line.
//
// To add a command, write a method that returns it, with package command, and name
// that in [app.root]. A store's commands live in its folder, and are named there too.
package cli

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/stores/datomic/datomiccli"
	"github.com/expunge-fleet/expunge/services/stores/series/seriescli"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultcli"
)

// app has the commands that belong to no store.
type app struct{ command.App }

// Run runs one command and returns its exit code. Cancelling ctx interrupts it.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{command.App{Screen: screen.New(stdout, stderr), Stdin: stdin}}
	root := a.root()
	root.SetArgs(append([]string{}, args...)) // with nil, cobra would read os.Args
	root.SetOut(a.Out)
	root.SetErr(a.Err)

	began := false // an error before a command's own code begins is cobra's, about usage
	for _, cmd := range withDescendants(root) {
		if run := cmd.RunE; run != nil {
			cmd.RunE = func(cmd *cobra.Command, args []string) error {
				began = true
				return run(cmd, args)
			}
		}
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !began {
		// Parsing may have stopped short of --json.
		a.JSON = a.JSON || asksForJSON(args)
		err = command.Usagef("%v; see `%s --help`", err, cmd.CommandPath())
	}
	return a.Finish(err)
}

func (a *app) root() *cobra.Command {
	root := command.Group("expunge", "Erase a person from databases and every copy made from them, and prove it",
		"  expunge demo\n  expunge init && expunge up\n  expunge erase --id email=someone@example.com --wait")
	root.Long = root.Short + `.

Exit codes: 0 done; 1 failed, or data was found that should be gone; 2 bad usage
or input, and nothing changed; 3 nothing matched; 4 waiting for someone's decision.`
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(flagError)
	a.addVersionFlag(root)

	flags := root.PersistentFlags()
	flags.Var(command.Text(&a.Data), "data", "the fleet's data `DIR` (EXPUNGE_DATA, default "+command.DefaultData+")")
	flags.Var(command.Text(&a.Server), "server", "the `URL` of a fleet, instead of its data folder; it needs a token (EXPUNGE_SERVER)")
	flags.Var(command.Text(&a.Token), "token", "the bearer `TOKEN` for the fleet; other users of the machine can see a flag, so prefer the variable (EXPUNGE_TOKEN)")
	flags.BoolVar(&a.JSON, "json", false, "print one JSON value, or one on each line for a list")

	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	section("Run a fleet", a.demoCommand(), a.initCommand(), a.checkCommand(), a.catalogCommand(), a.upCommand(), a.deployCommand())
	section("Erase", a.planCommand(), a.eraseCommand(), a.exciseCommand(), a.statusCommand(), a.listCommand(), a.verifyCommand())
	section("Give people their data", a.exportCommand())
	section("Decide", a.decisionCommands()...)
	section("Hold and hide", append(a.deactivationCommands(), a.holdCommand())...)
	section("Prove", a.receiptCommand(), a.reportCommand(), a.auditCommand(), a.templatesCommand())
	section("Work with the stores", datomiccli.DB(&a.App, a.dbServeCommand()), datomiccli.Get(&a.App), a.syncCommand(),
		datomiccli.Cache(&a.App), datomiccli.Extraction(&a.App))
	section("Series, documents and backups", seriescli.Command(&a.App), vaultcli.Command(&a.App), a.backupCommand())
	section("Operate and recover", a.doctorCommand(), a.fleetCommand(), a.parkedCommand(), a.replayCommand(), a.pauseCommand(), a.resumeCommand(),
		a.realignCommand(), a.catchUpCommand(), a.rebuildCommand(), a.keysCommand())
	section("Intake and access", a.intakeCommand(), a.tokenCommand())
	root.AddCommand(a.versionCommand(), a.completionCommand())
	for _, cmd := range withDescendants(root) {
		takesAsUsed(cmd)
		a.complete(cmd)
	}
	return root
}

// withDescendants returns a command, and then everything under it.
func withDescendants(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		all = append(all, withDescendants(child)...)
	}
	return all
}

func asksForJSON(args []string) bool {
	for _, arg := range args {
		if arg == "--" {
			break
		} else if arg == "--json" || arg == "--json=true" {
			return true
		}
	}
	return false
}

// prose returns where to print for people: standard output, unless that is for JSON.
func (a *app) prose() *screen.Writer {
	if a.JSON {
		return a.Err
	}
	return a.Out
}
