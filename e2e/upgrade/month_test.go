//go:build upgrade

package upgrade

import (
	"fmt"
	"strings"
	"testing"
)

// firstDay is the month's first configuration. Nobody has thought of the third shard, or of the orders.
const firstDay = `
identifiers:
  customer-id: {match: integer}
  email: {match: email}
databases:
  - name: customers
    shards: [br/s0, br/s1]
    tags: {customer/name: name, customer/email: email, customer/phone: phone-number}
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: tagged, yields: {email: customer/email}}
datasets:
  - {name: profiles, database: customers, key: customer/id, attributes: [customer/name, customer/phone]}
series:
  - name: visits
    identifiers: {email: email}
    schema: '{"type": "record", "name": "Visit", "fields": [{"name": "page", "type": "string"}, {"name": "email", "type": "string"}]}'
segments: {linger: 0s}
triggers:
  - {name: closed, subject: accounts.closed, identifiers: {customer-id: account}, key: id, when: {reason: by-customer}}
`

// These are edits of the configuration.
var (
	addShard   = []string{"br/s1]", "br/s1, br/s2]"}
	addOrders  = []string{"datasets:", "  - name: orders\n    shards: [br/s0]\n    resolvers: [{identifier: customer-id, attribute: order/customer, erase: entity}]\ndatasets:"}
	addMembers = []string{"triggers:\n", "triggers:\n  - {name: left, stream: MEMBERS, from: 2020-01-01, subject: members.left, key: id, identifiers: {email: email}}\n"}
)

var shards = []string{"br/s0/customers", "br/s1/customers", "br/s2/customers"}

// month is a company whose schemas, catalog and events change, and whose operators make mistakes.
type month struct {
	*company
	// bystanders never ask. There is one on each shard.
	bystanders []*person
}

func TestAMonthOfChangesAndMistakesLosesNoDeletion(t *testing.T) {
	t.Parallel()
	widest := firstDay
	for _, edit := range [][]string{addShard, addOrders, addMembers} {
		widest = strings.Replace(widest, edit[0], edit[1], 1)
	}
	m := &month{company: newCompany(t, widest)}
	m.config = firstDay
	for _, shard := range shards {
		m.transact(shard, customersSchema)
	}
	m.transact(orders, ordersSchema)
	m.bringUp(ownServices...)
	for shard := range shards {
		m.bystanders = append(m.bystanders, m.joins(fmt.Sprint("bystander-", shard), shard))
	}
	for _, day := range []func(){
		m.aFieldIsRenamed, m.eventsGetAnEnvelope, m.aSeriesGainsAField, m.anotherTeamsStreamIsFollowed,
		m.pausedConsumersAreDeleted, m.aDiscardedEventIsReplayed, m.theCacheIsDown, m.anOutsiderReadsTheLake,
		m.aShardIsLeftOut, m.aDatabaseIsAdded, m.aShardIsDropped, m.aTriggerWouldClash, m.aRenameGoesShardByShard, m.aTypeIsChanged,
	} {
		day()
		m.well()
	}
	m.says(m.run(done, "verify", "--all"), "Clean")
	for _, service := range append([]string{"nats"}, ownServices...) {
		if log := m.logOf(m.processes[service]); strings.Contains(log, "Violation") {
			t.Errorf("the generated permissions were not enough, says %s:\n%s", service, log)
		}
	}
}

// joins gives a new customer a profile on a shard, an order and a visit, and waits for the copies.
func (m *month) joins(role string, shard int) *person {
	m.t.Helper()
	p := m.customer(role)
	place, needs := shards[shard], strings.TrimSuffix(shards[shard], "/customers")
	m.note(p, place, "mail", needs)
	m.transact(place, fmt.Sprintf("[{:customer/id %d :customer/name %q :customer/email %q :customer/phone %q}]",
		p.n, m.note(p, place, "name", needs), p.ids["email"], m.note(p, place, "phone", needs)))
	m.transact(orders, fmt.Sprintf("[{:order/customer %d :order/item %q}]", p.n, m.note(p, orders, "item", "name: orders")))
	if strings.Contains(m.config, needs) {
		m.send(m.seriesPublisher, "expunge.series.visits", `{"page": %q, "email": %q}`, m.note(p, visits, "visit", ""), p.ids["email"])
	}
	m.sync()
	return p
}

// asks submits a person's request through the gateway.
func (m *month) asks(p *person) {
	m.t.Helper()
	m.submit(p.role, p.by("email"))
	p.gone = true
}

// leaves is asks, and waits until the request is completed.
func (m *month) leaves(p *person) {
	m.t.Helper()
	m.asks(p)
	m.sync()
	m.reaches(p.role, "completed")
}
