package demo

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// deskFrom is the first customer whom FillDesk takes. Those before are Run's.
const deskFrom = 20

// Borrower returns the customer to whom FillDesk gives a loan, and for whom it makes no request.
func (b Bank) Borrower() Person { return b.People[deskFrom+8] }

// FillDesk adds requests in several states to the fleet of a bank of at least 30
// people, as a privacy team would find them. It asks over NATS, since no route
// of the HTTP API takes a request that was made days ago.
func FillDesk(ctx context.Context, bank Bank, fleet *client.Client, bus *nats.Conn) error {
	ctx = rpc.WithActor(ctx, "demo")
	people := bank.People[deskFrom:]
	loan := fmt.Sprintf("[{:loan/number %q :loan/customer-id #uuid %q}]", "loan-2025-0112", bank.Borrower().ID)
	if _, err := (&tour{fleet: fleet}).transact(ctx, bank.Borrower().Shard+"/cards", loan); err != nil {
		return err
	}
	for i, c := range []struct {
		regulation string
		daysAgo    int
		emails     []string
		hold       string
		decision   string
		reason     string
	}{
		{regulation: "lgpd", daysAgo: 17, emails: []string{people[0].Email()}, hold: "Court order 2231: keep all records until the hearing."},
		{regulation: "gdpr", daysAgo: 26, emails: []string{people[1].Email(), people[2].Email()}},
		{regulation: "ccpa", daysAgo: 3, emails: []string{people[3].Email()}, hold: "A disputed charge is still open."},
		{regulation: "gdpr", emails: []string{people[4].Email()}, hold: "A loan is outstanding.", decision: "reject", reason: "The records are needed until the loan is repaid."},
		{regulation: "lgpd", emails: []string{people[5].Email(), people[6].Email()}, decision: "cancel", reason: "Two customers' addresses were entered by mistake."},
		{regulation: "lgpd", emails: []string{"never-a-customer@example.com"}},
		{regulation: "gdpr", emails: []string{people[7].Email()}},
	} {
		ids, key := api.Identifiers{"email": c.emails}, fmt.Sprint("ticket-", 101+i)
		if c.hold != "" {
			if _, err := api.AddHold.Call(ctx, bus, api.Restricting{Identifiers: ids, Reason: c.hold}); err != nil {
				return err
			}
		}
		submitted, err := api.Arrive.Call(ctx, bus, api.Arrival{
			Submission: api.Submission{Key: key, Identifiers: ids, Regulation: c.regulation}, Origin: "api", Asked: time.Now().AddDate(0, 0, -c.daysAgo),
		})
		if err == nil {
			_, err = fleet.Wait(ctx, submitted.Request, func(api.Request) {}, func(string) {})
		}
		if err == nil && c.decision != "" {
			_, err = fleet.Decide(ctx, key, c.decision, map[string]any{"reason": c.reason})
		}
		if err != nil {
			return fmt.Errorf("make request %s: %w", key, err)
		}
	}
	return nil
}
