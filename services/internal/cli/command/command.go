// Package command has the helpers for writing a command, in package cli or in a store's folder.
//
// Its RunE calls the fleet through [Post], [PostLong] or a.Fleet, prints through
// [App.Result], and returns an error, from which [App.Finish] takes the exit code.
package command

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

// DefaultData is the data folder unless another is named.
const DefaultData = "./expunge-data"

// App is what all commands share.
type App struct {
	*screen.Screen
	Stdin io.Reader
	Fleet *client.Client

	// The global flags, as given.
	Data, Server, Token string
	JSON                bool
}

// DataDir returns the fleet's data folder.
func (a *App) DataDir() string { return cmp.Or(a.Data, os.Getenv("EXPUNGE_DATA"), DefaultData) }

// Connect sets a.Fleet. It is the PreRunE of every command that calls a fleet.
func (a *App) Connect(*cobra.Command, []string) error {
	a.Fleet = &client.Client{Dir: a.DataDir(), Server: a.Server, Token: a.Token}
	// A flag beats the environment: --data must not end at another fleet, or send that fleet's token.
	if a.Data == "" || a.Server != "" {
		a.Fleet.Server = cmp.Or(a.Server, os.Getenv("EXPUNGE_SERVER"))
		a.Fleet.Token = cmp.Or(a.Token, os.Getenv("EXPUNGE_TOKEN"))
	}
	if a.Fleet.Token = strings.TrimSpace(a.Fleet.Token); a.Fleet.Server == "" {
		return nil
	}
	if u, err := url.Parse(a.Fleet.Server); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return Usagef("--server takes a URL, such as http://127.0.0.1:7474")
	}
	if a.Fleet.Token == "" {
		return Usagef("--server needs --token, or EXPUNGE_TOKEN")
	}
	return nil
}

// Result prints a command's result: value with --json, and otherwise whatever forPeople prints.
func (a *App) Result(value any, forPeople func()) error {
	if a.JSON {
		return a.Out.JSON(value)
	}
	forPeople()
	return nil
}

// Group returns a command that only holds others.
func Group(name, short, example string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, Example: example, SuggestionsMinimumDistance: 2,
		Args: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) == 0 && !cmd.HasParent():
				return nil
			case len(args) == 0:
				return errors.New("a subcommand is missing")
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("unknown command, perhaps a slip for %s", strings.Join(near, " or "))
			}
			return errors.New("unknown command")
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(commands...)
	return cmd
}

// Value is a flag that refuses to be blank, as an unset shell variable leaves
// it. Taken for absent, a blank limit would widen an excision. Its errors
// follow the flag's name, and never quote the value.
type Value struct {
	Parse   func(string) error
	Repeats bool
	given   string
}

func (v *Value) String() string { return "" }
func (v *Value) Type() string   { return "string" }

func (v *Value) Set(s string) error {
	switch {
	case strings.TrimSpace(s) == "":
		return errors.New("is empty")
	case v.given != "" && v.given != s && !v.Repeats: // to complete a line, cobra parses it twice
		return errors.New("is given twice")
	}
	v.given = s
	return v.Parse(s)
}

// Text is a flag that takes any text.
func Text(target *string) pflag.Value {
	return &Value{Parse: func(s string) error {
		*target = s
		return nil
	}}
}

// Number takes decimal digits only: pflag's own would read 010 as eight.
func Number(target *int64, least int64) pflag.Value {
	return &Value{Parse: func(s string) (err error) {
		if *target, err = strconv.ParseInt(s, 10, 64); err != nil || *target < least {
			return fmt.Errorf("takes a whole number, from %d up", least)
		}
		return nil
	}}
}

// AddIDFlag adds --id, which repeats. Only the first = separates.
func AddIDFlag(cmd *cobra.Command, target *api.Identifiers) {
	cmd.Flags().Var(&Value{Repeats: true, Parse: func(s string) error {
		kind, id, _ := strings.Cut(s, "=")
		switch kind = strings.TrimSpace(kind); {
		case kind == "" || id == "":
			return errors.New("takes KIND=VALUE, with neither left out")
		case !utf8.ValidString(s): // JSON would replace the bytes, and nobody would match
			return errors.New("is not UTF-8 text")
		case *target == nil:
			*target = api.Identifiers{}
		}
		(*target)[kind] = append((*target)[kind], id)
		return nil
	}}, "id", "an identifier of the person, as `KIND=VALUE`; repeat it for more")
}
