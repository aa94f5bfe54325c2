package cli

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Cobra and pflag quote what they reject, and a misplaced argument may be
// someone's identifier. The errors here take the place of theirs.

var (
	looksLikeFlag = regexp.MustCompile(`^[a-z][a-z-]{0,19}$`).MatchString
	usedArguments = regexp.MustCompile(`^\S+((?: \[?[A-Z]+\]?(?:\.\.\.)?)*)(?:.*\.\.\.( [A-Z]+)$)?`)
	validDatabase = regexp.MustCompile(`^[A-Za-z0-9_-]+/[A-Za-z0-9_-]+/[A-Za-z0-9_-]+$`).MatchString

	errDatabaseName = errors.New("a database is named country/shard/name, as in br/s0/customers")
)

// takesAsUsed gives a command with no Args those that its usage names before any flag,
// and a last one that follows a repeated flag.
func takesAsUsed(cmd *cobra.Command) {
	if cmd.Args == nil {
		used := usedArguments.FindStringSubmatch(cmd.Use)
		cmd.Args = takes(strings.Fields(used[1] + used[2])...)
	}
}

// takes checks arguments against their names: "[X]" is optional, "X..." repeats,
// and DB must be a database's name.
func takes(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		for i, name := range names {
			switch {
			case i >= len(args) && !strings.HasPrefix(name, "["):
				return fmt.Errorf("%s is missing", strings.TrimSuffix(name, "..."))
			case i < len(args) && strings.Trim(name, "[]") == "DB" && !validDatabase(args[i]):
				return errDatabaseName
			}
		}
		switch {
		case len(names) == 0 && len(args) > 0:
			return fmt.Errorf("%s takes only flags", cmd.Name())
		case len(args) > len(names) && !strings.HasSuffix(names[len(names)-1], "..."):
			return fmt.Errorf("%s takes only %s", cmd.Name(), strings.Join(names, " "))
		case slices.Contains(args, ""):
			return errors.New("an argument is empty")
		}
		return nil
	}
}

func flagError(_ *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		if _, builtIn := errors.AsType[*strconv.NumError](err); builtIn {
			return fmt.Errorf("--%s has a bad value", invalid.GetFlag().Name)
		}
		return fmt.Errorf("--%s %w", invalid.GetFlag().Name, invalid.Unwrap())
	}
	if missing, ok := errors.AsType[*pflag.ValueRequiredError](err); ok {
		return fmt.Errorf("--%s needs a value", missing.GetFlag().Name)
	}
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		if unknown.GetSpecifiedShortnames() != "" {
			return errors.New("unknown flag: long flags begin with two dashes, and an argument that begins with one goes after --")
		}
		if name := unknown.GetSpecifiedName(); looksLikeFlag(name) {
			return fmt.Errorf("unknown flag --%s", name)
		}
	}
	return errors.New("unknown flag")
}
