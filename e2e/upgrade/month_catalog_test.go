//go:build upgrade

package upgrade

import (
	"fmt"
	"slices"
	"strings"
)

const catalogGrew = "The catalog has grown"

// stallsFor waits until a person's request shows a cause.
func (m *month) stallsFor(p *person, cause string) {
	m.t.Helper()
	m.until(p.role+" to show "+cause, func() (any, bool) {
		r := m.status(p.role)
		return r, slices.ContainsFunc(r.Stalls, func(s stall) bool { return strings.Contains(s.Cause, cause) })
	})
}

// tryCatalog returns what `check --live` says of the configuration, before it is deployed.
func (m *month) tryCatalog(want int) string {
	m.t.Helper()
	exit, stdout, stderr := m.try("check", "--live", "--config", m.operatorsConfig())
	if exit != want {
		m.t.Fatalf("check --live: exit %d, want %d\n%s%s", exit, want, stdout, stderr)
	}
	return stdout + stderr
}

// aShardIsLeftOut is a mistake that nothing can see until the shard is added.
func (m *month) aShardIsLeftOut() {
	missed, held := m.joins("on-the-missing-shard", 2), m.joins("under-a-hold", 2)
	for _, p := range []*person{missed, held} {
		m.asks(p)
		m.reaches(p.role, "not-found")
	}
	m.edit(addShard...)
	m.says(m.tryCatalog(done), "gains", shards[2], "catch-up")
	m.deploy(ownServices...)
	m.sync()
	m.losing("a catch-up is due", missed, held)
	m.reports("requests", "expunge_catch_up_due 1")
	m.isNotClean("verify", missed.role)

	hold := m.create("hold", "add", "--id", held.by("email"), "--reason", "a lawsuit")
	m.run(notCovered, "catch-up", "--yes", "--wait")
	m.owes(held)
	m.run(done, "hold", "release", hold, "--reason", "it is settled")
	m.sync()
	m.says(m.follow(catalogGrew), "Nothing more is due")
	m.reports("requests", "expunge_catch_up_due 0")
}

func (m *month) isNotClean(args ...string) {
	m.t.Helper()
	if exit, stdout, _ := m.try(args...); exit == done || strings.Contains(stdout, "Clean") {
		m.t.Fatalf("expunge %q: exit %d\n%s", args, exit, stdout)
	}
}

// aDatabaseIsAdded is deployed by halves, after a customer has come back and ordered again.
func (m *month) aDatabaseIsAdded() {
	former, between := m.joins("came-back", 0), m.joins("between-the-halves", 1)
	m.leaves(former)
	returned := m.customer("returned")
	m.transact(customers, fmt.Sprintf("[{:customer/id %d :customer/name %q}]", former.n, m.note(returned, customers, "new-name", "")))
	m.transact(orders, fmt.Sprintf("[{:order/customer %d :order/item %q}]", former.n, m.note(returned, orders, "item", "")))

	m.edit(addOrders...)
	m.says(m.tryCatalog(done), "gains", orders)
	behind := []string{"excisor", "verifier"}
	m.deploy(slices.DeleteFunc(slices.Clone(ownServices), func(s string) bool { return slices.Contains(behind, s) })...)
	m.asks(between)
	m.stallsFor(between, "catalog")
	m.losing("disagree on the catalog", m.leavers()...)
	m.deploy(behind[0])
	m.until("the verifier to refuse", func() (any, bool) {
		r := m.status(between.role)
		return r, slices.ContainsFunc(r.Stalls, func(s stall) bool { return s.Service == "verifier" && strings.Contains(s.Cause, "catalog") })
	})
	m.says(m.doctor(failed), "disagree on the catalog")
	m.deploy(behind[1])
	m.sync()
	m.reaches(between.role, "completed")

	m.losing("a catch-up is due", slices.DeleteFunc(m.leavers(), func(p *person) bool { return p == between })...)
	m.isNotClean("verify", former.role)
	m.isNotClean("verify", "--all")
	caughtUp := m.follow(catalogGrew)
	m.says(caughtUp, "Nothing more is due")
	first := m.status(former.role).ID
	before, _, _ := strings.Cut(caughtUp, " follows "+first)
	m.says(m.run(done, "receipt", before[strings.LastIndex(before, " ")+1:], "--json"), first)
}

func (m *month) leavers() []*person {
	return slices.DeleteFunc(slices.Clone(m.people), func(p *person) bool { return !p.gone })
}

// aShardIsDropped is a mistake, and is put back.
func (m *month) aShardIsDropped() {
	p := m.joins("while-dropped", 2)
	m.edit(addShard[1], addShard[0])
	m.says(m.tryCatalog(done), "would stop covering", shards[2])
	m.deploy(ownServices...)
	m.asks(p)
	m.stallsFor(p, shards[2])
	m.says(m.doctor(failed), "no longer has", shards[2])
	if r := m.status(p.role); r.State != "pending" {
		m.t.Fatalf("without its shard, the request is %+v", r)
	}
	m.edit(addShard...)
	m.deploy(ownServices...)
	m.sync()
	m.follow(catalogGrew)
	m.reaches(p.role, "completed")
}

// aTriggerWouldClash is found out before it is deployed.
func (m *month) aTriggerWouldClash() {
	m.edit("accounts.closed", "members.closed")
	m.says(m.tryCatalog(badUsage), "already belongs to stream MEMBERS")
	m.edit("members.closed", "accounts.closed")
}
