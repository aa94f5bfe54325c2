package parquet

import (
	"regexp"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// evident matches an address in any name, and a uuid that is a folder's name or its value.
var evident = regexp.MustCompile(`[^/\s=]*(@|%40)[^/\s]*|[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}(/)`)

// tellingIn returns the pattern of the partition folders whose value is personal.
func tellingIn(settings config.Series) *regexp.Regexp {
	var names []string
	for _, path := range settings.Personal() {
		names = append(names, regexp.QuoteMeta(firstStep(path)))
	}
	return regexp.MustCompile(`(?i)(^|[/\s"']|%2F)(` + strings.Join(names, "|") + `)(=|%3D)[^/]*`)
}

// tells reports whether a folder's name may be someone's.
func (s *folder) tells(name string) bool {
	return s.telling.MatchString(name) || evident.MatchString(name+"/")
}

// mask hides what is personal in the names of a text.
func (s *folder) mask(text string) string {
	return evident.ReplaceAllString(s.telling.ReplaceAllString(text, "$1$2=…"), "…$3")
}

// masked is an error whose text has been through mask.
type masked struct {
	text  string
	cause error
}

func (m masked) Error() string { return m.text }
func (m masked) Unwrap() error { return m.cause }

// hide does that to the error that a method returns.
func (s *folder) hide(err *error) {
	if *err != nil {
		*err = masked{s.mask((*err).Error()), *err}
	}
}
