//go:build upgrade

package upgrade

import (
	"fmt"
	"strings"
)

// renames renames an attribute on one shard, by the runbook.
func (m *month) renames(shard, from, to string) string {
	m.t.Helper()
	m.file("rename.edn", fmt.Sprintf("[{:db/id :%s :db/ident :%s}]", from, to))
	return m.follow("An attribute is renamed", "DB="+shard)
}

// aRenameGoesShardByShard has erasures and writes under each name, while the shards differ.
func (m *month) aRenameGoesShardByShard() {
	var leavers []*person
	for n := range 4 {
		leavers = append(leavers, m.joins(fmt.Sprint("during-a-rename-", n), n%2))
	}
	meanwhile := func(sort string, leavers []*person) {
		for shard, name := range []string{"full-name", "name"} {
			m.leaves(leavers[shard])
			p := m.joins(fmt.Sprint(sort, shard), shard)
			m.transact(shards[shard], fmt.Sprintf("[{:customer/id %d :customer/%s %q}]", p.n, name, p.mark("name")+"-married"))
			m.sync()
			m.says(m.row(p), p.mark("name")+"-married")
		}
		m.well()
	}
	m.renames(shards[0], "customer/name", "customer/full-name")
	meanwhile("under-the-old-name-", leavers[:2])
	m.edit("customer/name:", "customer/full-name:", "[customer/name,", "[customer/full-name,")
	m.tryCatalog(done)
	m.deploy(ownServices...)
	m.sync()
	m.follow(catalogGrew)
	meanwhile("under-the-new-name-", leavers[2:])
	for _, shard := range shards[1:] {
		m.renames(shard, "customer/name", "customer/full-name")
	}
}

// aTypeIsChanged gives an attribute's name to a new one. At first only the old one is tagged.
func (m *month) aTypeIsChanged() {
	const newTag = "customer/phone: phone-number"
	leaver, stays := m.joins("with-two-phones", 0), m.bystanders[0]
	for _, shard := range shards {
		m.renames(shard, "customer/phone", "customer/phone-old")
	}
	m.edit("customer/phone:", "customer/phone-old:")
	m.deploy(ownServices...)
	m.sync()
	m.follow(catalogGrew)
	for _, shard := range shards {
		m.transact(shard, "[{:db/ident :customer/phone :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]")
	}
	m.sync()
	if row := m.row(stays); strings.Contains(row, stays.mark("phone")) {
		m.t.Fatalf("the new column has an old value: %s", row)
	}
	for _, p := range []*person{leaver, stays} {
		m.transact(customers, fmt.Sprintf("[{:customer/id %d :customer/phone %q}]", p.n, m.note(p, customers, "mobile", newTag)))
	}
	m.leaves(leaver)
	m.well()
	m.says(m.run(done, "verify", leaver.role, "--deep"), "Clean")
	m.says(m.row(stays), stays.mark("mobile"))

	m.edit("tags: {", "tags: {"+newTag+", ")
	m.deploy(ownServices...)
	m.sync()
	m.losing("a catch-up is due", leaver)
	m.says(m.follow(catalogGrew), "Nothing more is due")
	if row := m.row(leaver); strings.Contains(row, leaver.mark("mobile")) {
		m.t.Fatalf("the dataset still serves %s", row)
	}
}
