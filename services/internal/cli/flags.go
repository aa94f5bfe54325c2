package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

// value is a flag that refuses to be blank, as an unset shell variable leaves
// it. Taken for absent, a blank limit would widen an excision. Its errors
// follow the flag's name, and never quote the value.
type value struct {
	set     func(string) error
	repeats bool
	given   string
}

func (v *value) String() string { return "" }
func (v *value) Type() string   { return "string" }

func (v *value) Set(s string) error {
	switch {
	case strings.TrimSpace(s) == "":
		return errors.New("is empty")
	case v.given != "" && v.given != s && !v.repeats: // to complete a line, cobra parses it twice
		return errors.New("is given twice")
	}
	v.given = s
	return v.set(s)
}

func text(target *string) pflag.Value {
	return &value{set: func(s string) error {
		*target = s
		return nil
	}}
}

func oneOf[T ~string](target *T, choices ...T) pflag.Value {
	return &value{set: func(s string) error {
		if *target = T(s); !slices.Contains(choices, *target) {
			return fmt.Errorf("takes one of: %s", strings.Trim(fmt.Sprint(choices), "[]"))
		}
		return nil
	}}
}

// number takes decimal digits only: pflag's own would read 010 as eight.
func number(target *int64, least int64) pflag.Value {
	return &value{set: func(s string) (err error) {
		if *target, err = strconv.ParseInt(s, 10, 64); err != nil || *target < least {
			return fmt.Errorf("takes a whole number, from %d up", least)
		}
		return nil
	}}
}

// seconds takes a duration above zero, and rounds it up.
func seconds(target *int64, examples string) pflag.Value {
	return &value{set: func(s string) error {
		length, err := config.ParseDuration(s)
		if *target = int64(math.Ceil(length.Seconds())); err != nil || length == 0 {
			return errors.New("takes a duration such as " + examples)
		}
		return nil
	}}
}

func instant(target *time.Time) pflag.Value {
	return &value{set: func(s string) (err error) {
		*target, err = parseTime(s)
		return err
	}}
}

func names(target *[]string) pflag.Value {
	return &value{repeats: true, set: func(s string) error {
		for name := range strings.SplitSeq(s, ",") {
			if name = strings.TrimSpace(name); name == "" {
				return errors.New("has an empty name")
			}
			*target = append(*target, name)
		}
		return nil
	}}
}

// addIDFlag adds --id, which repeats. Only the first = separates.
func addIDFlag(cmd *cobra.Command, target *api.Identifiers) {
	cmd.Flags().Var(&value{repeats: true, set: func(s string) error {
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

func addConfigFlag(cmd *cobra.Command, target *string) {
	*target = cmp.Or(os.Getenv("EXPUNGE_CONFIG"), "expunge.yaml")
	cmd.Flags().Var(text(target), "config", "the configuration `FILE` (EXPUNGE_CONFIG, default expunge.yaml)")
}
