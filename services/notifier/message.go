package notifier

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

const noticeType = "expunge.erasure-notice.v1"

// notice is what a third party is told, and the body of its webhook.
type notice struct {
	Type        string          `json:"type"`
	ID          string          `json:"id"`
	Request     string          `json:"request"`
	Action      string          `json:"action"`
	Regulation  string          `json:"regulation,omitempty"`
	Erased      time.Time       `json:"erased"`
	Identifiers api.Identifiers `json:"identifiers"`
	// Tags is set if the action took only these, and the person stays.
	Tags []string `json:"tags,omitempty"`
}

// newNotice returns a notice that holds only some kinds of the person's identifiers.
func newNotice(id string, r ledger.Request, known api.Identifiers, kinds []string) notice {
	n := notice{
		Type: noticeType, ID: id, Request: r.ID, Action: r.Action, Regulation: r.Regulation,
		Erased: erasedAt(r), Identifiers: api.Identifiers{},
	}
	for _, kind := range kinds {
		if len(known[kind]) > 0 {
			n.Identifiers[kind] = known[kind]
		}
	}
	return n
}

func (n notice) kinds() []string { return slices.Sorted(maps.Keys(n.Identifiers)) }

func erasedAt(r ledger.Request) time.Time {
	return r.Stage(ledger.Verify, "").Done.UTC().Truncate(time.Second)
}

// mailing is one e-mail. Its subject holds nothing that a user wrote.
type mailing struct {
	id, to string
	letter.Letter
}

// letter returns the notice as mail. Each identifier is quoted, so that one
// with a line break in it cannot pass for more of the message.
func (n notice) letter(l letter.Language) letter.Letter {
	scope := l.Say("notice-whole", nil)
	if len(n.Tags) > 0 {
		scope = l.Say("notice-narrow", letter.Values{"tags": strings.Join(n.Tags, ", ")})
	}
	var person []string
	for _, kind := range n.kinds() {
		for _, value := range n.Identifiers[kind] {
			person = append(person, fmt.Sprintf("  %s: %q", kind, value))
		}
	}
	return l.Write(letter.Notice, letter.Values{
		"reference": n.Request, "action": n.Action, "date": n.Erased.Format(time.RFC3339), "regulation": n.Regulation,
		"scope": scope, "person": strings.Join(person, "\n"),
	})
}
