package demo

import (
	"context"
	"errors"
	"fmt"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

var untidySchema = attribute("customer/phone", "string", "") + attribute("callback/phone", "string", "") + attribute("note/text", "string", "") +
	attribute("quote/customer-id", "uuid", "") + attribute("quote/email", "string", "") +
	"{:db/ident :account/holders :db/valueType :db.type/ref :db/cardinality :db.cardinality/many}"

// The records that are not plainly one customer's, by their note/text.
const (
	jointAccount = "their joint account"
	callback     = "a call-back to the phone that they share"
	guestQuote   = "a quote that the first asked for as a guest"
	otherQuote   = "another guest's quote"
)

// addUntidy gives two customers a phone and an account in common, and the bank two guests.
func (h *history) addUntidy(first, second Person) {
	const guest = "00000000-0000-0000-0000-000000000000"
	h.transact(
		fmt.Sprintf(`{:db/id "a" :customer/id #uuid %q :customer/phone "(11) 5555-0100"}`, first.ID),
		fmt.Sprintf(`{:db/id "b" :customer/id #uuid %q :customer/phone "+55 11 5555 0100"}`, second.ID),
		fmt.Sprintf(`{:account/holders ["a" "b"] :note/text %q}`, jointAccount),
		fmt.Sprintf(`{:callback/phone "011 55550100" :note/text %q}`, callback),
		fmt.Sprintf(`{:quote/customer-id #uuid %q :quote/email "mailto:%s" :note/text %q}`, guest, first.Email(), guestQuote),
		fmt.Sprintf(`{:quote/customer-id #uuid %q :quote/email "guest@example.net" :note/text %q}`, guest, otherQuote),
	)
}

// compareUntidy shows what became of those records.
func (t *tour) compareUntidy(ctx context.Context) error {
	notes, holders := map[string]bool{}, 0
	err := t.datoms(ctx, t.bank.Databases[0].Name, func(d datom.Datom) {
		if notes[d.V] = notes[d.V] || d.Attribute == "note/text"; d.Attribute == "account/holders" {
			holders++
		}
	})
	if err != nil {
		return err
	}
	t.out.Line("\nWhat is not plainly one customer's")
	for _, note := range []string{jointAccount, callback, guestQuote, otherQuote} {
		t.out.Line("  %-44s  %s", note, map[bool]string{true: "stays", false: "is gone"}[notes[note]])
	}
	t.out.Line("  %-44s  2 before, %d now", "holders of the account", holders)
	if !notes[jointAccount] || !notes[callback] || notes[guestQuote] || !notes[otherQuote] || holders != 1 {
		return errors.New("the erasure took too much or too little of the shared records")
	}
	return nil
}
