package notifier

import (
	"context"
	"errors"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/request/answer"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// answerAll gives the person each answer that they are owed, in order. It returns their kinds once none is pending.
func (c *courier) answerAll(ctx context.Context, r ledger.Request, past journal.Notices) (kinds []string, err error) {
	for _, a := range r.Owed {
		kinds, err = append(kinds, a.Kind), errors.Join(err, c.answer(ctx, r, past, a))
	}
	return kinds, err
}

// answer writes to the person, unless that is settled. With no kind, it confirms their erasure. Unlike
// a party's notice it can end undelivered, since waiting for it keeps the person's identifiers.
func (c *courier) answer(ctx context.Context, r ledger.Request, past journal.Notices, a ledger.Answer) error {
	d := journal.Delivery{ID: deliveryID(r.ID, "person", a.Kind), Recipient: "person", Answer: a.Kind, Channel: "email"}
	before := past.Delivery(d.ID)
	if before.Settled() {
		return nil
	}
	failed := func(err error) error {
		state := journal.Failing
		if failure, replied := errors.AsType[*mailError](err); replied && failure.refusesAddress() {
			state = journal.Refused
		} else if before.Tries > 0 && c.Now().Sub(before.Began) >= c.settings.Confirm.GiveUpAfter {
			state = journal.Abandoned
		}
		return c.record(ctx, r.ID, d, state, err)
	}
	given, err := sealed.Open(ctx, c.Keys, r.ID, r.Sealed)
	if errors.Is(err, keyring.ErrNoKey) && a.Kind != "" {
		return c.record(ctx, r.ID, d, journal.Skipped, errors.New("the address is gone with the request's key"))
	} else if err != nil {
		return fmt.Errorf("open the request: %w", err)
	} else if given.ConfirmTo == "" {
		return nil
	}
	address, err := c.settings.CheckConfirm(given.ConfirmTo)
	if err != nil {
		return c.record(ctx, r.ID, d, journal.Skipped, errors.New("the configuration no longer allows the address"))
	}
	var explanation []byte
	if a.Explanation != nil {
		if explanation, err = c.Keys.Unseal(ctx, ledger.KeyName(r.ID), a.Explanation); err != nil {
			return failed(fmt.Errorf("open the explanation: %w", err))
		}
	}
	text, err := answer.Write(ctx, c.Journal, c.settings.Letters(r.Language), r, a, string(explanation))
	if err == nil {
		err = c.mail(ctx, mailing{d.ID, address, text})
	}
	if err != nil {
		return failed(err)
	}
	return c.record(ctx, r.ID, d, journal.Delivered, nil)
}
