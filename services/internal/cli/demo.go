package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/demo"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
)

const demoSeed, demoCustomers = 1, 300

func (a *app) demoCommand() *cobra.Command {
	var serve, noOpen bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Erase one customer of a generated bank, and verify the erasure",
		Long: `Start a fleet on free loopback ports, load a generated bank, erase one customer
and verify the erasure.

The data is kept in a temporary folder, which is removed afterwards. To keep it,
name a new or empty folder with --data. EXPUNGE_DATA is ignored.

With --serve, the fleet keeps running, with requests in several states. The demo
prints an address that signs you in to the console once, and opens it on a
desktop.`,
		Example: "  expunge demo\n  expunge demo --serve",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			signal.Ignore(syscall.SIGPIPE) // `demo | head` must still remove its folder
			// EXPUNGE_DATA is not used: it names someone's real fleet.
			dir := a.Data
			if dir == "" {
				if dir, err = os.MkdirTemp("", "expunge-demo-"); err != nil {
					return err
				}
				defer func() { err = cmp.Or(err, os.RemoveAll(dir)) }()
			} else if err := claimEmpty(dir); err != nil {
				return err
			}
			return a.demo(cmd.Context(), dir, serve, !noOpen)
		},
	}
	cmd.Flags().BoolVar(&serve, "serve", false, "keep the fleet running afterwards, to try the console and other commands on it")
	cmd.Flags().BoolVar(&noOpen, "no-open", false, "with --serve, do not open a browser")
	return cmd
}

func claimEmpty(dir string) error {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return command.Usagef("%v", err)
	}
	if len(entries) > 0 {
		return command.Usagef("%s is not empty; give the demo a new folder, or leave out --data", dir)
	}
	return nil
}

func (a *app) demo(ctx context.Context, dir string, serve, open bool) (err error) {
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
	if serve || a.Data != "" {
		result.Data = dir
	}
	if err := a.Result(result, func() {}); err != nil {
		return err
	}
	switch other := bank.People[len(bank.People)-1]; {
	case !result.Verification.Clean:
		return command.Exit(command.ExitFailed)
	case serve:
		link, err := furnishConsole(ctx, bank, f, dir)
		if err != nil {
			return err
		}
		out.Line("\nThe console has requests in several states. This address signs in once, within an hour:\n")
		out.Line("  %s", link)
		out.Line("\nAfter that, sign in with the token in %s.", filepath.Join(absolute(dir), api.EndpointFile))
		if _, terminal := out.Terminal(); terminal && open {
			browse(link)
		}
		out.Line("\nThe fleet keeps running at %s until Ctrl-C. In another terminal, try:\n", f.Endpoint.URL)
		out.Line("  export EXPUNGE_DATA=%s", shellWord(absolute(dir)))
		out.Line("  expunge list")
		out.Line("  expunge get %s %s", demo.Profiles, other.ID)
		out.Line("  expunge erase --id email=%s --wait", other.Email())
		out.Line("  expunge erase --id email=%s --wait   # has a loan that the law requires", bank.Borrower().Email())
		<-ctx.Done()
	case a.Data != "":
		out.Line("\nThe data is kept. Run the fleet again with: expunge up --data %s --config %s", shellWord(dir), shellWord(path))
	}
	return nil
}

// furnishConsole gives the console something to show, and returns a link that signs in to it.
func furnishConsole(ctx context.Context, bank demo.Bank, f *fleet.Fleet, dir string) (string, error) {
	c, life := &client.Client{Dir: dir}, int64(time.Hour.Seconds())
	if err := demo.FillDesk(ctx, bank, c, f.Env.Bus.Conn); err != nil {
		return "", err
	}
	token, err := c.CreateToken(ctx, access.Grant{Name: api.ConsoleLinkName, Roles: []access.Role{access.Administrator}, PII: true, ExpiresIn: &life})
	return f.Endpoint.URL + api.ConsoleLinkPath + token.Secret, err
}

// browse opens an address if there is a desktop. It has been printed, so a failure loses nothing.
func browse(address string) {
	opener := "open"
	if runtime.GOOS != "darwin" {
		if opener = "xdg-open"; os.Getenv("DISPLAY")+os.Getenv("WAYLAND_DISPLAY") == "" {
			return
		}
	}
	go func() { _ = exec.Command(opener, address).Run() }()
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
