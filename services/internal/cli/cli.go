// Package cli is the expunge command line.
//
// To add a command, write a method that returns it and name that in
// [app.root]. Its RunE calls the fleet through [post], [postLong] or a.fleet, prints
// through [app.result], and returns an error, from which [exitCode] takes the exit code.
package cli

import (
	"cmp"
	"context"
	"io"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

const defaultData = "./expunge-data"

// app is what all commands share.
type app struct {
	*screen.Screen
	stdin io.Reader
	fleet *client.Client

	// The global flags, as given.
	data, server, token string
	json                bool
}

// Run runs one command and returns its exit code. Cancelling ctx interrupts it.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{Screen: screen.New(stdout, stderr), stdin: stdin}
	root := a.root()
	root.SetArgs(append([]string{}, args...)) // with nil, cobra would read os.Args
	root.SetOut(a.Out)
	root.SetErr(a.Err)

	began := false
	onRun(root, func() { began = true })
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !began {
		// Parsing may have stopped short of --json.
		a.json = a.json || asksForJSON(args)
		err = usagef("%v; see `%s --help`", err, cmd.CommandPath())
	}
	return a.finish(err)
}

func (a *app) root() *cobra.Command {
	root := group("expunge", "Erase a person from databases and every copy made from them, and prove it",
		"  expunge demo\n  expunge init && expunge up\n  expunge erase --id email=someone@example.com --wait")
	root.Long = root.Short + `.

Exit codes: 0 done; 1 failed, or data was found that should be gone; 2 bad usage
or input, and nothing changed; 3 nothing matched; 4 waiting for a person.`
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(flagError)
	a.addVersionFlag(root)

	flags := root.PersistentFlags()
	flags.Var(text(&a.data), "data", "the fleet's data `DIR` (EXPUNGE_DATA, default "+defaultData+")")
	flags.Var(text(&a.server), "server", "the `URL` of a fleet, instead of its data folder (EXPUNGE_SERVER)")
	flags.Var(text(&a.token), "token", "the bearer `TOKEN` for the fleet (EXPUNGE_TOKEN)")
	flags.BoolVar(&a.json, "json", false, "print one JSON value, or one a line for lists")

	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	section("Run a fleet", a.demoCommand(), a.initCommand(), a.checkCommand(), a.catalogCommand(), a.upCommand(), a.deployCommand())
	section("Erase", a.planCommand(), a.eraseCommand(), a.exciseCommand(), a.statusCommand(), a.listCommand(), a.verifyCommand())
	section("Decide", a.decisionCommands()...)
	section("Hold and hide", append(a.deactivationCommands(), a.holdCommand())...)
	section("Prove", a.receiptCommand(), a.auditCommand())
	section("Work with the stores", a.dbCommand(), a.getCommand(), a.syncCommand(), a.cacheCommand(), a.extractionCommand())
	section("Series, documents and backups", slices.Concat(a.seriesCommands(), a.docCommands(), a.backupCommands())...)
	section("Operate and recover", slices.Concat(a.doctorCommands(), a.recoveryCommands(), []*cobra.Command{a.rebuildCommand()}, a.keyCommands())...)
	section("Intake and access", a.intakeCommand(), a.tokenCommand())
	root.AddCommand(a.versionCommand(), a.completionCommand())
	takesAsUsed(root)
	a.complete(root)
	return root
}

// onRun calls f when a command's own code begins. An error before that is cobra's, about usage.
func onRun(cmd *cobra.Command, f func()) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			f()
			return run(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		onRun(child, f)
	}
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

func (a *app) dataDir() string { return cmp.Or(a.data, os.Getenv("EXPUNGE_DATA"), defaultData) }

// connect sets a.fleet. It is the PreRunE of every command that calls a fleet.
func (a *app) connect(*cobra.Command, []string) error {
	a.fleet = &client.Client{Dir: a.dataDir(), Server: a.server, Token: a.token}
	// A flag beats the environment: --data must not end at another fleet, or send that fleet's token.
	if a.data == "" || a.server != "" {
		a.fleet.Server = cmp.Or(a.server, os.Getenv("EXPUNGE_SERVER"))
		a.fleet.Token = cmp.Or(a.token, os.Getenv("EXPUNGE_TOKEN"))
	}
	if a.fleet.Token = strings.TrimSpace(a.fleet.Token); a.fleet.Server == "" {
		return nil
	}
	if u, err := url.Parse(a.fleet.Server); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return usagef("--server takes a URL, such as http://127.0.0.1:7474")
	}
	if a.fleet.Token == "" {
		return usagef("--server needs --token, or EXPUNGE_TOKEN")
	}
	return nil
}

// result prints a command's result: value with --json, and otherwise whatever forPeople prints.
func (a *app) result(value any, forPeople func()) error {
	if a.json {
		return a.Out.JSON(value)
	}
	forPeople()
	return nil
}

// prose returns where to print for people: standard output, unless that is for JSON.
func (a *app) prose() *screen.Writer {
	if a.json {
		return a.Err
	}
	return a.Out
}
