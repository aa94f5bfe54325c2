package answer

import (
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

var day = time.Date(2031, time.March, 4, 12, 0, 0, 0, time.UTC)

func says(t *testing.T, l letter.Letter, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains(l.Body, line) {
			t.Errorf("%q is not in:\n%s", line, l.Body)
		}
	}
}

func TestEachLanguageSaysWhatIsKeptOnWhatBasisAndUntilWhen(t *testing.T) {
	r := receipt.Receipt{Request: "r", Retained: ledger.Retention{}.With(
		ledger.Retain("br/s0/loans", "Lei 9.613", 1, day.AddDate(-1, 0, 0)), ledger.Retain("br/s1/loans", "Lei 9.613", 2, day),
		ledger.Retain("series/card-payments", "Res. {date}", 4, time.Time{}),
	)}
	for language, lines := range map[string][]string{
		"en": {"- loans (records: 3), until 4 March 2031. Legal basis: Lei 9.613\n", "- card payments (records: 4), until the legal period ends, which has not begun yet. Legal basis: Res. {date}\n"},
		"pt": {"- loans (registros: 3), até 4 de março de 2031. Base legal: Lei 9.613\n", "(registros: 4), até o fim do prazo legal, que ainda não começou a contar. Base legal: Res. {date}\n"},
		"es": {"- loans (registros: 3), hasta el 4 de marzo de 2031. Base legal: Lei 9.613\n", "(registros: 4), hasta que venza el plazo legal, que aún no ha empezado a correr. Base legal: Res. {date}\n"},
	} {
		says(t, fromReceipt(letter.Set{}.In(language), r), lines...)
	}
	if l := fromReceipt(letter.Set{}.In(), receipt.Receipt{Request: "r"}); strings.Contains(l.Body, "the law") {
		t.Errorf("nothing is kept, yet:\n%s", l.Body)
	}
}

func TestNothingThatRemainsIsLeftUnsaid(t *testing.T) {
	plan := journal.Plan{Stores: map[string]journal.Holding{"crm": {Skipped: "no such kind"}, "series/clicks": {Left: person.Left{Unlinked: 2, Undetermined: 3}}}}
	r := receipt.About(ledger.Request{ID: "r"}, plan)
	r.Remains = append(receipt.LeftByPlan(plan),
		receipt.Remainder{Store: receipt.Backups, Until: receipt.By(day)}, receipt.Remainder{Store: "shop", Awaited: true, Until: receipt.By(day.AddDate(0, 0, -9))},
		receipt.Remainder{Store: "series/visits", Exception: true, Until: receipt.Unknown},
		receipt.Remainder{Store: "ledger-of-tomorrow", What: "what a later release lists", Until: receipt.Permanent},
	)
	says(t, fromReceipt(letter.Set{}.In(), r),
		"Anything about you in crm, which we could not search", "only what was clearly yours (records: 2)", "whose they are (records: 3)",
		"Copies in backups and in old storage, until 4 March 2031", "Data in visits that we could not erase, with no end date yet",
		"Some data that may be yours in ledger of tomorrow, for good")

	r.Remains = append(r.Remains, receipt.Remainder{Store: receipt.Garbage, Until: receipt.Unknown})
	says(t, fromReceipt(letter.Set{}.In(), r), "Copies in backups and in old storage, with no end date yet")
	says(t, fromReceipt(letter.Set{}.In(), receipt.Searched(ledger.Request{ID: "r"}, plan)), "Where we searched:\n- clicks\n\n", "in crm, which we could not search")
}
