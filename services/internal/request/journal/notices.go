package journal

import (
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Notices is the record of who was told of one erasure. It holds no address.
type Notices struct {
	// Finished means that no delivery is pending any more.
	Finished   bool       `json:"finished"`
	Deliveries []Delivery `json:"deliveries"`
}

// Delivery is one message to one recipient, over all its tries.
type Delivery struct {
	// ID is the same in every try. The recipient sees it in Expunge-Id or Message-ID.
	ID        string        `json:"id"`
	Recipient string        `json:"recipient" enum:"party,person"`
	Party     string        `json:"party,omitempty"`
	Answer    string        `json:"answer,omitempty" doc:"What the person was told, unless it was of their erasure: extended, not-found, rejected or cancelled."`
	Channel   string        `json:"channel" enum:"email,webhook"`
	Kinds     []string      `json:"kinds,omitempty"` // of the identifiers that it holds
	State     DeliveryState `json:"state" enum:"failing,delivered,skipped,refused,abandoned"`
	// Cause says why it has not been delivered.
	Cause string    `json:"cause,omitempty"`
	Began time.Time `json:"began"`
	Ended time.Time `json:"ended,omitzero"`
	Tries int       `json:"tries"`
	// Failures holds the newest tries that failed.
	Failures []Failure `json:"failures,omitempty"`
}

// DeliveryState is where a delivery stands. Every state but Failing is final.
type DeliveryState string

// The states of a delivery.
const (
	Failing   DeliveryState = "failing"
	Delivered DeliveryState = "delivered"
	Skipped   DeliveryState = "skipped"   // there was nothing to send, or the configuration no longer allows it
	Refused   DeliveryState = "refused"   // the mail server refused the person's address for good
	Abandoned DeliveryState = "abandoned" // the confirmation failed for too long
)

// Failure is one try that failed.
type Failure struct {
	At    time.Time `json:"at"`
	Cause string    `json:"cause"`
}

// maxFailures bounds the record of a party that is down for months.
const maxFailures = 20

// Delivery returns a delivery by its id, which is empty before its first try.
func (n Notices) Delivery(id string) Delivery {
	if i := n.index(id); i >= 0 {
		return n.Deliveries[i]
	}
	return Delivery{}
}

func (n Notices) index(id string) int {
	return slices.IndexFunc(n.Deliveries, func(d Delivery) bool { return d.ID == id })
}

// Delivered counts the messages that were accepted.
func (n Notices) Delivered() (count int) {
	for _, d := range n.Deliveries {
		if d.State == Delivered {
			count++
		}
	}
	return count
}

// Settled reports whether nothing more will be tried.
func (d Delivery) Settled() bool { return !d.Ended.IsZero() }

// Notices returns a request's deliveries so far, which may be none.
func (j Journal) Notices(ctx context.Context, request string) (Notices, error) {
	n, err := stored.GetOrZero[Notices](ctx, j.Store, key(request, "notices"))
	if n.Deliveries == nil {
		n.Deliveries = []Delivery{}
	}
	return n, err
}

// RecordTry adds one try, of which d gives the State and the Cause, to its
// delivery. A delivery that has ended stays as it is.
func (j Journal) RecordTry(ctx context.Context, request string, d Delivery, at time.Time) error {
	_, err := stored.Update(ctx, j.Store, key(request, "notices"), func(n *Notices, _ bool) error {
		i := n.index(d.ID)
		if i < 0 {
			i, n.Deliveries = len(n.Deliveries), append(n.Deliveries, Delivery{Began: at})
		}
		before, after := n.Deliveries[i], d
		if before.Settled() {
			return stored.Unchanged
		}
		after.Began, after.Tries, after.Failures = before.Began, before.Tries, before.Failures
		if d.State != Failing {
			after.Ended = at
		}
		if d.State != Skipped {
			after.Tries++
		}
		if d.State != Skipped && d.State != Delivered {
			after.Failures = append(after.Failures[max(0, len(after.Failures)+1-maxFailures):], Failure{at, d.Cause})
		}
		n.Deliveries[i] = after
		return nil
	})
	return err
}

// FinishNotices records that nothing more is pending. A delivery that is still
// failing by then is to a party that has left the configuration.
func (j Journal) FinishNotices(ctx context.Context, request string, at time.Time) (Notices, error) {
	return stored.Update(ctx, j.Store, key(request, "notices"), func(n *Notices, _ bool) error {
		for i := range n.Deliveries {
			if d := &n.Deliveries[i]; !d.Settled() {
				d.State, d.Cause, d.Ended = Skipped, "the party is no longer configured", at
			}
		}
		n.Finished = true
		return nil
	})
}
