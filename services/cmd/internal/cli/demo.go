package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/cmd/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/cmd/internal/demo"
	"github.com/expunge-fleet/expunge/services/cmd/internal/fleet"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

const demoSeed, demoCustomers = 1, 300

func (a *app) demoCommand() *cobra.Command {
	var serve bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Erase one customer of a generated bank, and verify it",
		Long: `Start a fleet on free loopback ports, load a generated bank, erase one customer
and verify it. The data goes in a temporary folder, which is removed afterwards.
With --data it goes in that folder, which must be new or empty and is kept.`,
		Example: "  expunge demo\n  expunge demo --serve",
		Args:    takes(),
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			signal.Ignore(syscall.SIGPIPE) // `demo | head` must still remove its folder
			// EXPUNGE_DATA is not used: it names someone's real fleet.
			dir := a.data
			if dir == "" {
				if dir, err = os.MkdirTemp("", "expunge-demo-"); err != nil {
					return err
				}
				defer func() { err = cmp.Or(err, os.RemoveAll(dir)) }()
			} else if err := claimEmpty(dir); err != nil {
				return err
			}
			return a.demo(cmd.Context(), dir, serve)
		},
	}
	cmd.Flags().BoolVar(&serve, "serve", false, "keep the fleet running afterwards, to try other commands on it")
	return cmd
}

func claimEmpty(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return usagef("%v", err)
	}
	if len(entries) > 0 {
		return usagef("%s is not empty; give the demo a new folder, or leave out --data", dir)
	}
	return nil
}

func (a *app) demo(ctx context.Context, dir string, serve bool) (err error) {
	bank := demo.Generate(demoSeed, demoCustomers)
	path := filepath.Join(dir, "expunge.yaml")
	if err := os.WriteFile(path, []byte(bank.Config), 0o600); err != nil {
		return err
	}
	// Not Load: the environment's settings name someone's real stores.
	cfg, err := config.Parse(path, []byte(bank.Config))
	if err != nil {
		return err
	}
	f, err := fleet.Start(ctx, fleet.Options{
		Config: cfg, Dir: dir, Listen: anyLoopbackPort, NATSListen: anyLoopbackPort, Log: a.logger().Level(zerolog.ErrorLevel),
	})
	if err != nil {
		return fmt.Errorf("start the fleet: %w", err)
	}
	defer func() { err = cmp.Or(err, f.Close()) }()

	out := a.prose()
	result, err := demo.Run(ctx, bank, &client.Client{Dir: dir}, a.Screen, out)
	if err != nil {
		return err
	}
	if serve || a.data != "" {
		result.Data = dir
	}
	if err := a.result(result, func() {}); err != nil {
		return err
	}
	switch other := bank.People[len(bank.People)-1]; {
	case !result.Verification.Clean:
		return exit(exitFailed)
	case serve:
		out.Line("\nThe fleet keeps running at %s until Ctrl-C. In another terminal, try:\n", f.Endpoint.URL)
		out.Line("  export EXPUNGE_DATA=%s", shellWord(absolute(dir)))
		out.Line("  expunge list")
		out.Line("  expunge get %s %s", demo.Profiles, other.ID)
		out.Line("  expunge erase --id email=%s --wait", other.Email())
		<-ctx.Done()
	case a.data != "":
		out.Line("\nThe data is kept. Run the fleet again with: expunge up --data %s --config %s", shellWord(dir), shellWord(path))
	}
	return nil
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}

var plainWord = regexp.MustCompile(`^[\w./-]+$`).MatchString

// shellWord quotes a path, if need be, for a command that the user may paste.
func shellWord(path string) string {
	if plainWord(path) {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
