// Package answer puts what came of a request into plain words, for the person. A letter
// holds no identifier, since nothing proves that whoever gets it is the person.
package answer

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// Latest returns the last answer that a request calls for, if there is one yet.
func Latest(r ledger.Request) (_ ledger.Answer, there bool) {
	switch {
	case r.AdHoc != nil:
		return ledger.Answer{}, false
	case !r.State.Ended():
		return ledger.Answer{Kind: ledger.Extended, At: r.When(ledger.Extended), Deadline: r.Due.Next()}, r.Due.Extended
	case r.State.Authorised():
		return ledger.Answer{}, true
	}
	return ledger.Answer{Kind: string(r.State), At: r.EndedAt()}, r.Personal()
}

// Write returns an answer as a letter. One with no kind is the request's receipt.
func Write(ctx context.Context, j journal.Journal, l letter.Language, r ledger.Request, a ledger.Answer, explanation string) (letter.Letter, error) {
	switch letter.Kind(a.Kind) {
	case "":
		var proof receipt.Receipt
		signed, err := j.Receipt(ctx, r.ID)
		if err == nil {
			err = json.Unmarshal(signed, &proof)
		}
		if err != nil {
			return letter.Letter{}, fmt.Errorf("read the receipt: %w", err)
		}
		proof.Asked = cmp.Or(proof.Asked, r.AskedAt())
		return fromReceipt(l, proof), nil
	case letter.NotFound:
		plan, err := j.PlanOf(ctx, r)
		return fromReceipt(l, receipt.Searched(r, plan)), err
	}
	return decided(l, r, a, explanation), nil
}

// decided tells of a rejection, a cancellation or an extension.
func decided(l letter.Language, r ledger.Request, a ledger.Answer, explanation string) letter.Letter {
	return l.Write(letter.Kind(a.Kind), letter.Values{
		"reference": r.ID, "asked": l.Date(r.AskedAt()), "date": l.Date(a.At), "deadline": l.Date(a.Deadline), "explanation": explanation,
	})
}

// fromReceipt tells of an erasure, or of a search that found nothing.
func fromReceipt(l letter.Language, r receipt.Receipt) letter.Letter {
	w := words{l}
	values := letter.Values{"reference": r.Request, "asked": l.Date(cmp.Or(r.Asked, r.Received)), "remains": list(w.remains(r))}
	if r.Kind == receipt.Search {
		values["date"], values["searched"] = l.Date(r.Searched), list(w.searched(r))
		return l.Write(letter.NotFound, values)
	}
	values["date"], values["erased"], values["stays"] = l.Date(r.Verified), list(w.erased(r)), list(w.stays(r))
	values["kept"] = list(w.kept(r))
	return l.Write(letter.Erased, values)
}

// list says each thing once, though every shard has it.
func list(items []string) string {
	var lines []string
	for _, item := range items {
		if !slices.Contains(lines, "- "+item) {
			lines = append(lines, "- "+item)
		}
	}
	return strings.Join(lines, "\n")
}
