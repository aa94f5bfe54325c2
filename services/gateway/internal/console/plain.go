package console

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// The services write for programs and the command line too, and the audit record keeps their words for good.
// So they are put into the console's words as they are shown. What a user typed never comes through here.
var rewordings = []struct {
	raw  *regexp.Regexp
	with func(parts []string) string
}{
	{regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)`), func(parts []string) string {
		if t, err := time.Parse(time.RFC3339, parts[0]); err == nil {
			return moment(t)
		}
		return parts[0]
	}},
	{regexp.MustCompile(`(^| )datom(s?)\b`), func(parts []string) string { return parts[1] + "value" + parts[2] }},
	{regexp.MustCompile(`(^| )(\d{1,9}) (value|database|record)s\b`), func(parts []string) string {
		n, _ := strconv.Atoi(parts[2]) // it is nine digits at most
		return parts[1] + count(n, parts[3])
	}},
	{regexp.MustCompile(`(^| )\[([a-z][\w/-]*(?: [a-z][\w/-]*)*)\]`), func(parts []string) string {
		return parts[1] + english.WordSeries(strings.Fields(parts[2]), "and")
	}},
	{regexp.MustCompile("`([^`]+)`"), func(parts []string) string { return "“" + parts[1] + "”" }},
}

// plain puts a service's message into the console's words.
func plain(text string) string {
	for _, r := range rewordings {
		text = r.raw.ReplaceAllStringFunc(text, func(found string) string { return r.with(r.raw.FindStringSubmatch(found)) })
	}
	return text
}

// sentence makes one of a service's message.
func sentence(text string) string {
	if text == "" {
		return ""
	}
	return capital(strings.TrimSuffix(plain(text), ".")) + "."
}

// detail puts that of an entry of the audit record into words.
func detail(e api.AuditEntry) string {
	text := e.Detail
	switch e.Action {
	case "waits":
		name, rest, _ := strings.Cut(text, " ")
		if words, known := gates[ledger.Gate(strings.TrimSuffix(name, ":"))]; known {
			if text = strings.ToLower(strings.TrimPrefix(strings.TrimPrefix(words, "Waits "), "Awaits ")); strings.HasPrefix(words, "Awaits ") {
				text = "for " + text
			}
			if rest != "" {
				text += " (" + rest + ")"
			}
		}
	case "identity-checked":
		text = spaced(text)
	case "answered":
		kind, outcome, _ := strings.Cut(text, ":")
		text = spaced(kind) + ":" + outcome
	case ledger.Extended:
		if until, grounds, given := strings.Cut(text, ledger.GroundsMark); given {
			text = until + ledger.GroundsMark + spaced(grounds)
		}
	}
	return anID.ReplaceAllStringFunc(plain(text), short)
}
