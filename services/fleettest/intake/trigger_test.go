package intake

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

const accountClosed = `
triggers:
  - name: closed
    subject: accounts.*.closed
    identifiers: {customer-id: account.id, email: "account.contacts[].email"}
    key: id
    when: {reason: by-customer, account.final: true}
    optional: [account.final]
    regulation: gdpr
`

func closed(id, account string) string {
	return fmt.Sprintf(`{"id": %q, "reason": "by-customer", "account": {"final": true, %s}}`, id, account)
}

func TestAnEventRaisesARequestIfItMeetsTheConditions(t *testing.T) {
	t.Parallel()
	// As a float, each of these ids is the other.
	const meant, neighbour = scenario.Customer(1<<53 + 1), scenario.Customer(1 << 53)
	w := scenario.RunShop(t, accountClosed, 2)
	w.Load(scenario.Shop, meant.EDN()+neighbour.EDN())
	p, subject := connect(w), "accounts.zuleika.closed"

	byAddress := closed("e1", fmt.Sprintf(`"id": null, "contacts": [{"phone": 5}, {"email": ""}, {"email": %q}]`, ana.Email()))
	p.send(subject, byAddress)
	p.send(subject, byAddress)
	p.send(subject, closed("e2", `"id": `+meant.Key()))
	p.send(subject, `{"id": "zuleika", "reason": "fraud", "account": {"final": true, "id": 2}}`)
	p.send(subject, `{"id": "zuleika", "reason": "by-customer", "account": {"id": 2}}`)
	p.send(subject, `{"id": "zuleika", "reason": [], "account": {"final": true, "id": 2}}`)
	causes := map[uint64]string{
		p.send(subject, `{"reason": null, "account": {"final": true, "id": 2}}`):                    "nothing at reason",
		p.send(subject, `{"reason": {"code": "by-customer"}, "account": {"final": true, "id": 2}}`): "shape of reason",
		p.send(subject, `["zuleika"]`):                                       "not the JSON object",
		p.send(subject, closed("e3", `"name": "zuleika"`)):                   "no identifier at",
		p.send(subject, closed("e4", `"id": 2, "contacts": {"zuleika": 1}`)): "shape of account.contacts[].email",
		p.send(subject, closed("e5", `"id": "zuleika"`)):                     "malformed",
		p.send(subject, closed("e6", `"id": true`)):                          "neither a string nor a number",
	}

	expectRequests(t, w, 2, ledger.Completed)
	if r := w.Status("closed:e1"); r.Origin != "trigger:closed" || r.Regulation != "gdpr" {
		t.Errorf("got %+v", r)
	}
	all := refused(w)
	for sequence, m := range all {
		if cause, bad := causes[sequence]; !bad || !strings.Contains(m.Cause, cause) || m.Channel != "trigger:closed" {
			t.Errorf("got %+v, want the cause %q", m, cause)
		}
	}
	if len(all) != len(causes) {
		t.Errorf("%d events were refused, want %d", len(all), len(causes))
	}
	w.Gone(append(append(ana.Values(), meant.Values()...), "zuleika")...)
	w.Intact(bo, neighbour)
}

func TestARemovedTriggerFinishesItsEventsAndGivesUpItsSubject(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, accountClosed, 3)
	whileDown(w, func(p publisher) {
		p.send("accounts.zuleika.closed", closed("e1", `"id": 1`))
		p.send("accounts.zuleika.closed", `{"reason": "fraud", "account": {"id": 3}, "who": 3}`)
	})
	w.Gone("zuleika") // NATS has indexed the subjects as it stopped

	w.Config = scenario.ShopConfig + `triggers: [{name: renamed, subject: "accounts.>", identifiers: {customer-id: who}}]`
	w.Start()
	p := connect(w)
	p.send("accounts.br.closed", `{"who": 2}`)

	expectRequests(t, w, 2, ledger.Completed)
	scenario.Eventually(t, "the old stream is deleted", func() bool {
		_, err := p.Stream(t.Context(), streams.TriggerPrefix+"closed")
		return errors.Is(err, jetstream.ErrStreamNotFound)
	})
	w.Gone(append(ana.Values(), bo.Values()...)...)
	w.Intact(cy)
}

func TestASubjectOfSomeoneElsesStreamStopsTheStart(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig)
	_, err := connect(w).CreateStream(t.Context(), jetstream.StreamConfig{Name: "ACCOUNTS", Subjects: []string{"accounts.br.>"}})
	w.Must(err)
	w.Stop()

	cfg, err := config.Parse("expunge.yaml", []byte(scenario.ShopConfig+accountClosed))
	w.Must(err)
	w.Fleet, err = fleet.Start(t.Context(), fleet.Options{Config: cfg, Dir: w.Dir, Listen: "127.0.0.1:0", NATSListen: "127.0.0.1:0", Log: zerolog.Nop()})
	if err == nil || !strings.Contains(err.Error(), "trigger closed") || !strings.Contains(err.Error(), "give the trigger `stream: ACCOUNTS`") {
		t.Errorf("got %v", err)
	}
}
