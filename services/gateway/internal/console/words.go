package console

import (
	"cmp"
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

var words = template.FuncMap{
	"moment": moment, "day": day, "span": span, "count": count, "number": number, "label": label, "sentence": sentence,
	"kind": kind, "short": short, "actor": actor, "what": what, "waiting": waiting, "due": due, "removed": removed, "until": until,
	"askedEarlier": askedEarlier, "tongue": tongue,
	"keptUntil": keptUntil, "plain": plain, "detail": detail, "taken": taken, "retries": retries,
	"join":    func(items []string) string { return strings.Join(items, ", ") },
	"upper":   strings.ToUpper,
	"seconds": func(n int64) time.Duration { return time.Duration(n) * time.Second },
	"inc":     func(n int) int { return n + 1 },
	"bytes":   func(n int64) string { return humanize.Bytes(uint64(n)) },
}

func moment(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04:05 UTC") }

func day(t time.Time) string { return t.UTC().Format("2 Jan 2006") }

func askedEarlier(asked, received time.Time) bool {
	return !asked.IsZero() && day(asked) != day(received)
}

// span rounds down, to the largest unit of which there are two.
func span(d time.Duration) string {
	switch {
	case d >= 48*time.Hour:
		return count(int(d.Hours()/24), "day")
	case d >= 2*time.Hour:
		return count(int(d.Hours()), "hour")
	}
	return count(int(max(d, 0).Minutes()), "minute")
}

func number(n int) string { return humanize.Comma(int64(n)) }

func count(n int, noun string) string { return number(n) + " " + english.PluralWord(n, noun, "") }

func capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[size:]
}

var spaced = strings.NewReplacer("-", " ", "_", " ").Replace

// label makes words of a name such as not-found.
func label(name any) string {
	return capital(spaced(fmt.Sprint(name)))
}

// kind names a kind of identifier. A very short one, such as cpf, is taken for initials.
func kind(name string) string {
	if len(name) <= 3 {
		return strings.ToUpper(name)
	}
	return label(name)
}

func short(id string) string { return id[:min(len(id), 8)] }

// actor gives a token by its name alone.
func actor(name string) string {
	if rest, ok := strings.CutPrefix(name, "token:"); ok {
		name, _, _ = strings.Cut(rest, ":")
	}
	return name
}

// what says what a request asks for.
func what(r api.Request) string {
	x := r.Excision
	if r.Export != nil {
		return "Export of a person’s data"
	} else if x == nil {
		return "Erasure of a person"
	}
	verb, target := "Excision of ", fmt.Sprint("entity ", x.Entity)
	if len(x.Entities) > 0 {
		target = count(len(x.Entities), "entity")
	}
	if x.Retention {
		verb = "Retention of "
	}
	switch {
	case x.T != 0:
		return fmt.Sprintf("Direct excision at t %d in %s", x.T, x.Database)
	case x.Store() != "":
		return "Retention of " + strings.Replace(x.Store(), "/", " ", 1) + ", before " + moment(x.Before)
	case x.Attribute != "":
		target = x.Attribute
	case len(x.Attrs) > 0:
		target = strings.Join(x.Attrs, ", ") + " of " + target
	}
	text := verb + target + " in " + x.Database
	if x.BeforeT != 0 {
		text += fmt.Sprint(", before t ", datom.ToT(x.BeforeT))
	} else if !x.Before.IsZero() {
		text += ", before " + moment(x.Before)
	}
	if len(x.Unmatched) > 0 {
		text += fmt.Sprint(", of which nothing matches ", len(x.Unmatched))
	}
	return text
}

var gates = map[ledger.Gate]string{
	ledger.IdentityCheck:  "Awaits a check of identity",
	ledger.Ambiguous:      "Matches several people",
	ledger.LegalHold:      "Under legal hold",
	ledger.InDoubt:        "Has shared or unclear records",
	ledger.SharedPart:     "Shares data with someone else",
	ledger.FurtherRound:   "Waits for a further round",
	ledger.Following:      "Waits for another request",
	ledger.Review:         "Awaits review",
	ledger.RecoveryWindow: "Can still be cancelled",
	ledger.LegalRefusal:   "Refused by the legal check",
	ledger.LegalSilence:   "No answer from the legal check",
	ledger.LegalAnswer:    "Awaits the legal check",
	ledger.Backup:         "Awaits a snapshot",
	ledger.Obliged:        "Keeps what the law requires",
	ledger.Archive:        "Awaits its archive",
	ledger.Queued:         "Waits for the rows before it",
	ledger.Expiry:         "Waits for backups to expire",
}

// waiting says in a few words why a request stands still.
func waiting(r api.Request) string {
	if len(r.Stalls) > 0 {
		return "Stalled at " + r.Stalls[0].Service
	}
	if len(r.Paused) > 0 {
		return "Waits: " + strings.Join(r.Paused, " is paused, and ") + " is paused"
	}
	return cmp.Or(gates[r.Waits], label(r.Waits))
}

// due returns when the next thing is due: the decision, or else the erasure.
func due(r api.Request) time.Time {
	if r.AnswerBy.IsZero() || r.State.Ended() {
		return r.Deadline
	}
	return r.AnswerBy
}

func amounts(s ledger.Stage) string { return strings.Join(s.Amounts(count, "value"), ", ") }

func removed(s receipt.Store) string {
	nothing := s.Stage().Nothing()
	if s.Undetermined > 0 {
		nothing = "nothing; see “What remains”"
	}
	return cmp.Or(amounts(s.Stage()), nothing)
}

func until(u receipt.Until) string {
	if t, dated := u.Time(); dated {
		return "Until " + moment(t)
	}
	return cmp.Or(map[receipt.Until]string{receipt.Permanent: "For good", receipt.Completed: "Until the request completes"}[u], "No known end")
}

func keptUntil(r ledger.Retained) string {
	end, dated := r.End()
	switch {
	case !dated:
		return "No date yet, so the time has not begun"
	case r.First.IsZero():
		return "Until " + moment(end)
	}
	return "The first until " + moment(r.First) + ", and the last until " + moment(end)
}
