package demo

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

var loanSchema = attribute("loan/number", "string", identity) + attribute("loan/customer-id", "uuid", "") + attribute("loan/repaid", "instant", "")

// The numbers of the borrower's loans.
const openLoan, repaidLoan = "loan-2016-0417", "loan-2023-0981"

// oblige erases a customer whose loans the law requires, and then has the time of one run out.
func (t *tour) oblige(ctx context.Context) error {
	borrower := t.bank.People[1]
	database := borrower.Shard + "/cards"
	transact := func(format string, args ...any) error {
		_, err := t.transact(ctx, database, fmt.Sprintf(format, args...))
		return err
	}
	yearsAgo := func(n int) string { return time.Now().UTC().AddDate(-n, 0, 0).Format(time.DateOnly) + "T12:00:00Z" }
	err := transact("[{:loan/number %q :loan/customer-id #uuid %q} {:loan/number %q :loan/customer-id #uuid %[2]q :loan/repaid #inst %[4]q}]", openLoan, borrower.ID, repaidLoan, yearsAgo(1))
	if err != nil {
		return err
	}
	t.out.Line("\n7. %s asks too, with an open loan and one that was repaid last year\n", borrower.Name)
	t.out.Line("$ expunge erase --id email=%s --key borrower --yes --wait", borrower.Email())
	submitted, err := t.fleet.Submit(ctx, api.Submission{Key: "borrower", Regulation: "lgpd", Identifiers: api.Identifiers{"email": {borrower.Email()}}})
	if err != nil {
		return err
	}
	show := func(want int) error {
		if _, err := t.fleet.Sync(ctx, t.progress.Set); err != nil {
			return err
		}
		r, err := t.fleet.Request(ctx, submitted.Request.ID)
		if t.out.Outcome(r); err == nil && (r.State != ledger.Erased || r.Retained.Records() != want) {
			err = errors.New("the borrower's request does not keep what the law requires")
		}
		return err
	}
	if err := show(2); err != nil {
		return err
	}

	t.out.Line("\nThe bank finds that the open loan was repaid six years ago, and records that.\n\n$ expunge sync\n$ expunge status borrower")
	if err := transact("[{:loan/number %q :loan/repaid #inst %q}]", openLoan, yearsAgo(6)); err != nil {
		return err
	} else if err := show(1); err != nil {
		return err
	}
	logged := map[string]bool{}
	if err := t.datoms(ctx, database, func(d datom.Datom) { logged[d.V] = true }); err != nil {
		return err
	} else if logged[openLoan] || !logged[repaidLoan] || logged[borrower.Cards[0].PAN] {
		return errors.New("the borrower has lost too much or too little")
	}
	t.out.Line("\nThat loan has gone by itself, with a receipt that follows the first. The other stays, and is in no dataset.")
	return nil
}
