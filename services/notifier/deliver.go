package notifier

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/webhook"
)

// deliveryID is the same whenever one request's message to one recipient is sent.
func deliveryID(request, recipient, party string) string {
	return uuid.NewSHA1(uuid.Nil, []byte(request+" "+recipient+" "+party)).String()
}

// tell gives one party its notice, unless that is settled.
func (c *courier) tell(ctx context.Context, r ledger.Request, past journal.Notices, party config.Party, known api.Identifiers, tags []string) error {
	d := journal.Delivery{ID: deliveryID(r.ID, "party", party.Name), Recipient: "party", Party: party.Name, Channel: "webhook"}
	if past.Delivery(d.ID).Settled() {
		return nil
	}
	if party.Email != "" {
		d.Channel = "email"
	}
	n := newNotice(d.ID, r, known, party.Identifiers)
	n.Tags = tags
	if d.Kinds = n.kinds(); len(d.Kinds) == 0 {
		return c.record(ctx, r.ID, d, journal.Skipped, errors.New("no identifier of the kinds that this party is given names this person alone"))
	}
	var err error
	if party.Email != "" {
		err = c.mail(ctx, mailing{n.ID, party.Email, n.letter(c.settings.Letters(party.Language))})
	} else {
		err = c.post(ctx, party.Webhook, n)
	}
	if err != nil {
		return c.record(ctx, r.ID, d, journal.Failing, err)
	}
	return c.record(ctx, r.ID, d, journal.Delivered, nil)
}

// record journals a try, and returns an error if the delivery is still pending.
func (c *courier) record(ctx context.Context, request string, d journal.Delivery, state journal.DeliveryState, cause error) error {
	if d.State = state; cause != nil {
		if ctx.Err() != nil {
			return ctx.Err() // the fleet is stopping, which says nothing of the recipient
		}
		d.Cause = cause.Error()
	}
	// What was sent is recorded even as the fleet stops, or it would be sent again.
	if err := c.Journal.RecordTry(context.WithoutCancel(ctx), request, d, c.Now().UTC()); err != nil {
		return err
	}
	switch {
	case state == journal.Failing && d.Party != "":
		return fmt.Errorf("notify %s: %w", d.Party, cause)
	case state == journal.Failing:
		return fmt.Errorf("confirm to the person: %w", cause)
	case state == journal.Refused || state == journal.Abandoned:
		c.Log.Warn().Str("request", request).Err(cause).Msg("the person gets no answer")
	}
	return nil
}

func (c *courier) mail(ctx context.Context, l mailing) error {
	server := c.settings.SMTP
	return c.silent.call(ctx, server.Host, server.Timeout, c.Now, func(ctx context.Context) error {
		return sendMail(ctx, server, l, c.Now())
	})
}

func (c *courier) post(ctx context.Context, to config.Webhook, n notice) error {
	return c.silent.call(ctx, to.URL, to.Timeout, c.Now, func(ctx context.Context) error {
		_, err := webhook.Post(ctx, to, n.ID, c.Now(), n)
		return err
	})
}

// restTimeouts is for how many of its timeouts a silent server is left alone.
const restTimeouts = 5

// silentServers remembers who lately gave no answer. Only a few requests are
// notified at a time, so waiting out such a server for each would hold up all the rest.
type silentServers struct{ until sync.Map }

// call runs send within a timeout, or fails at once if the server is resting.
func (s *silentServers) call(ctx context.Context, server string, timeout time.Duration, now func() time.Time, send func(context.Context) error) error {
	if until, ok := s.until.Load(server); ok && now().Before(until.(time.Time)) {
		return fmt.Errorf("no answer within %s at a recent try", timeout)
	}
	deadline := time.Now().Add(timeout)
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	err := send(ctx)
	if err != nil && !time.Now().Before(deadline) {
		s.until.Store(server, now().Add(restTimeouts*timeout))
	}
	return err
}
