package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

func oneOf[T ~string](target *T, choices ...T) pflag.Value {
	return &command.Value{Parse: func(s string) error {
		if *target = T(s); !slices.Contains(choices, *target) {
			return fmt.Errorf("takes one of: %s", strings.Trim(fmt.Sprint(choices), "[]"))
		}
		return nil
	}}
}

// seconds takes a duration above zero, and rounds it up.
func seconds(target *int64, examples string) pflag.Value {
	return &command.Value{Parse: func(s string) error {
		length, err := config.ParseDuration(s)
		if *target = int64(math.Ceil(length.Seconds())); err != nil || length == 0 {
			return errors.New("takes a duration such as " + examples)
		}
		return nil
	}}
}

func instant(target *time.Time, parse func(string) (time.Time, error)) pflag.Value {
	return &command.Value{Parse: func(s string) (err error) {
		*target, err = parse(s)
		return err
	}}
}

func names(target *[]string) pflag.Value {
	return &command.Value{Repeats: true, Parse: func(s string) error {
		for name := range strings.SplitSeq(s, ",") {
			if name = strings.TrimSpace(name); name == "" {
				return errors.New("has an empty name")
			}
			*target = append(*target, name)
		}
		return nil
	}}
}

func addConfigFlag(cmd *cobra.Command, target *string) {
	*target = cmp.Or(os.Getenv("EXPUNGE_CONFIG"), "expunge.yaml")
	cmd.Flags().Var(command.Text(target), "config", "the configuration `FILE` (EXPUNGE_CONFIG, default expunge.yaml)")
}

func addLanguageFlag(cmd *cobra.Command, target *string) {
	cmd.Flags().Var(command.Text(target), "language", "the `LANGUAGE` of the messages to the person, such as en, pt or es")
}

func addKeyFlag(cmd *cobra.Command, key *string) {
	cmd.Flags().Var(command.Text(key), "key", "your own `KEY` for the request, such as a ticket's number; using it again returns the same request")
}

// addLegalFlags adds what a deadline and a receipt need to know of how a person asked.
func addLegalFlags(cmd *cobra.Command, s *api.Submission) {
	cmd.Flags().Var(command.Text(&s.Regulation), "regulation", "the `NAME` of the regulation that sets the deadline, such as gdpr or lgpd")
	cmd.Flags().Var(instant(&s.Asked, parseWithOffset), "asked", "the `TIME` at which the person asked, such as 2024-05-01, from which the deadline runs; UTC unless it has an offset")
	cmd.Flags().Var(command.Text(&s.IdentityCheck), "identity-check", "the `METHOD` by which their identity was checked, such as signed-in or document")
}
