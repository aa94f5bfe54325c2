//go:build upgrade

package upgrade

import (
	"context"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

const eventsChanged = "A publisher's events have changed"

type outcome struct{ State, Request, Refusal, Cause, Error string }

// outcome asks, as a publisher, what became of a message.
func (m *month) outcome(channel, key string, sequence uint64) outcome {
	m.t.Helper()
	ctx, cancel := context.WithTimeout(m.t.Context(), patience)
	defer cancel()
	answer, err := m.publisher.Conn().RequestWithContext(ctx, "expunge.outcome."+channel, fmt.Appendf(nil, `{"key": %q, "sequence": %d}`, key, sequence))
	m.must(err)
	return decode[outcome](m.fleet, string(answer.Data))
}

func (m *month) hears(state, channel, key string, sequence uint64) outcome {
	m.t.Helper()
	got := m.outcome(channel, key, sequence)
	if got.State != state {
		m.t.Fatalf("the publisher of %q hears %+v, want %s", key, got, state)
	}
	return got
}

// closes publishes that a person has closed their account, in a shape that takes the event's id and then theirs.
func (m *month) closes(p *person, shape string) uint64 {
	m.t.Helper()
	p.gone = true
	return m.send(m.publisher, "accounts.closed", shape, p.role, p.n)
}

// junk has intake refuse a message that nobody wants back, and returns the runbook's variable for it.
func (m *month) junk() string {
	m.t.Helper()
	sequence := m.send(m.publisher, "expunge.intake", `{"key": "junk"}`)
	m.sync()
	return "JUNK=" + m.hears("refused", "intake", "junk", sequence).Refusal
}

// aFieldIsRenamed also has a key that is used three times, the last time for someone else.
func (m *month) aFieldIsRenamed() {
	before, after, twice := m.joins("before-rename", 0), m.joins("after-rename", 1), m.joins("sent-twice", 0)
	m.closes(before, `{"id": %q, "account": %d, "reason": "by-customer"}`)
	m.send(m.publisher, "accounts.closed", `{"id": "other", "account": %d, "reason": "by-bank"}`, m.bystanders[0].n)
	m.well()
	m.reports("requests", `expunge_trigger_messages_total{outcome="filtered",trigger="closed"} 1`)

	sequence := m.closes(after, `{"id": %q, "account": %d, "why": "by-customer"}`)
	m.sync()
	m.losing("trigger:closed has refused messages (1)", after)
	m.reports("requests", `expunge_refused_messages{channel="trigger:closed"} 1`)
	m.says(m.hears("refused", "trigger.closed", after.role, sequence).Cause, "reason")

	m.halt("requests") // so that it finds all three waiting
	var sequences []uint64
	for _, p := range []*person{twice, twice, m.bystanders[1]} {
		sequences = append(sequences, m.send(m.publisher, "expunge.intake", `{"key": "ticket", "identifiers": {"email": %q}}`, p.ids["email"]))
	}
	twice.gone = true
	m.losing("requests has no replica", after, twice)
	m.edit("{reason:", "{why:")
	m.bringUp("requests")
	m.sync()
	m.losing("trigger:closed has refused messages (1)", after)
	m.hears("completed", "intake", "ticket", sequences[1])
	m.follow(eventsChanged, "JUNK="+m.hears("refused", "intake", "ticket", sequences[2]).Refusal)
	m.hears("completed", "trigger.closed", after.role, sequence)
}

// eventsGetAnEnvelope is first answered with a path that has a typo.
func (m *month) eventsGetAnEnvelope() {
	const envelope = `{"specversion": "1.0", "type": "closed", "source": "accounts", "id": %q, "data": {"account": %d, "why": "by-customer"}}`
	wrapped, misspelt := m.joins("wrapped", 0), m.joins("met-a-typo", 1)
	m.closes(wrapped, envelope)
	m.sync()
	m.losing("trigger:closed has refused messages (1)", wrapped)

	m.edit("{why:", "{data.why:", "customer-id: account}", "customer-id: data.acount}")
	m.deploy("requests")
	m.closes(misspelt, envelope)
	m.sync()
	m.run(failed, "intake", "retry", "--all")
	m.losing("trigger:closed has refused messages (2)", wrapped, misspelt)

	m.edit("data.acount", "data.account")
	m.deploy("requests")
	m.says(m.follow(eventsChanged, m.junk()), "2 accepted")
}

// aSeriesGainsAField has rows refused, and one of their owners erased before they are retried.
func (m *month) aSeriesGainsAField() {
	leaver := m.joins("left-meanwhile", 0)
	both := []*person{leaver, m.bystanders[0]}
	for _, p := range both {
		m.send(m.seriesPublisher, "expunge.series.visits", `{"page": %q, "email": %q, "campaign": "spring"}`, p.mark("click"), p.ids["email"])
	}
	m.sync()
	m.says(m.doctor(done), "series:visits has refused messages (2)")
	m.leaves(leaver)

	m.edit(`"fields": [`, `"fields": [{"name": "campaign", "type": ["null", "string"], "default": null}, `)
	m.deploy("series")
	m.follow(eventsChanged, m.junk())
	for _, p := range both {
		m.note(p, visits, "click", "")
	}
}

// anotherTeamsStreamIsFollowed is deployed before that team has made the stream.
func (m *month) anotherTeamsStreamIsFollowed() {
	member := m.joins("member", 1)
	m.edit(addMembers...)
	m.deploy("requests", "verifier")
	m.losing("stream MEMBERS is missing")
	m.reports("requests", `expunge_trigger_stream_missing{trigger="left"} 1`)

	stream, err := m.platform.CreateStream(m.t.Context(), jetstream.StreamConfig{Name: "MEMBERS", Subjects: []string{"members.>"}})
	m.must(err)
	sequence := m.send(m.platform, "members.left", `{"id": "m-1", "email": %q}`, member.ids["email"])
	member.gone = true
	var request string
	m.until("the member's request", func() (any, bool) {
		got := m.outcome("trigger.left", "m-1", sequence)
		request = got.Request
		return got, got.State == "completed"
	})
	m.says(m.run(done, "receipt", request), "stream/MEMBERS")
	event, err := stream.GetMsg(m.t.Context(), sequence)
	if m.must(err); !strings.Contains(string(event.Data), member.ids["email"]) {
		m.t.Errorf("the other team's event has become %q", event.Data)
	}
}
