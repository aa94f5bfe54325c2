package e2e

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

const (
	bankConfig = "testdata/bank.yaml"
	brazil     = "br/s0/customers"
	mexico     = "mx/s0/customers"
	cards      = "br/s1/cards"
)

// person is a generated customer, with one device and one card.
type person struct {
	database, id             string
	name, email, formerEmail string
	serial, model, pan       string
}

// secrets returns the values that an erasure removes. Nobody else has any of them.
func (p person) secrets() []string {
	return []string{p.name, p.email, p.formerEmail, p.serial, p.model, p.pan}
}

func (p person) submission() string {
	return fmt.Sprintf(`{"key": "ticket-%s", "identifiers": {"email": %q}}`, p.id, p.email)
}

func generatePeople(n int) []person {
	random := rand.New(rand.NewPCG(1, 1))
	people := make([]person, n)
	for i := range people {
		unique := func(format string) string { return fmt.Sprintf(format, random.Int64N(1e12)) }
		people[i] = person{
			database: []string{brazil, mexico}[i%2], id: unique("5f0c1f6e-8a3b-4c57-9d21-%012d"),
			name: unique("Name %012d"), email: unique("now%012d@example.com"), formerEmail: unique("then%012d@example.com"),
			serial: unique("serial-%012d"), model: unique("model-%012d"), pan: unique("5162%012d"),
		}
	}
	return people
}

// bank is a fleet that holds generated people.
type bank struct {
	*fleet
	people []person
	loaded map[string]records // each database's log before any erasure
}

func openBank(t *testing.T, people int) *bank {
	t.Helper()
	b := &bank{fleet: startFleet(t, bankConfig), people: generatePeople(people)}
	b.populate()
	return b
}

// populate puts each person's history in Ts that lie far apart.
func (b *bank) populate() {
	b.t.Helper()
	edn := map[string]string{}
	for _, p := range b.people {
		edn[p.database] += fmt.Sprintf(`[{:db/id "c" :customer/id #uuid %q :customer/name %q :customer/email %q :customer/tier 2}
			{:device/customer "c" :device/serial %q :device/model %q}]`, p.id, p.name, p.formerEmail, p.serial, p.model)
		edn[cards] += fmt.Sprintf(`[{:card/customer-id #uuid %q :card/pan %q :card/limit 1500.50M}]`, p.id, p.pan)
	}
	for _, p := range b.people {
		edn[p.database] += fmt.Sprintf(`[[:db/add [:customer/id #uuid %q] :customer/email %q]]`, p.id, p.email)
	}
	schemas := map[string]string{brazil: "customers.edn", mexico: "customers.edn", cards: "cards.edn"}
	for database, schema := range schemas {
		b.load(database, "testdata/"+schema, inputFile(b.t, "people.edn", edn[database]))
	}
	b.sync()
	b.loaded = map[string]records{}
	for database := range schemas {
		b.loaded[database] = b.mirrored(database)
	}
}

// mustHaveLostOnly checks every store: these people are gone from it, and
// everyone else is as they were.
func (b *bank) mustHaveLostOnly(erased ...person) {
	b.t.Helper()
	var secrets []string
	for _, p := range erased {
		secrets = append(secrets, p.secrets()...)
	}
	b.mustBeNowhere(secrets...)
	for database, log := range b.loaded {
		secret := func(r record) bool { return slices.Contains(secrets, r.V) }
		devices := map[int64]bool{}
		for _, r := range log.of("device/serial").where(secret) {
			devices[r.E] = true
		}
		b.mustHold(database, log.without(func(r record) bool { return secret(r) || devices[r.E] }))
	}
	var published []byte
	for _, msg := range b.messages("devices") {
		published = append(published, msg.Data...)
	}
	for _, p := range b.people {
		stays := !slices.Contains(erased, p)
		profile := map[string]any{"customer/id": p.id, "customer/tier": 2.0}
		if stays {
			profile["customer/name"], profile["customer/email"] = p.name, p.email
			equal(b.t, "a device", b.row("devices", p.serial), map[string]any{"device/serial": p.serial, "device/model": p.model})
		} else {
			b.run(noMatch, "get", "devices", p.serial)
		}
		equal(b.t, "a profile", b.row("profiles", p.id), profile)
		equal(b.t, "whether the stream has "+p.model, bytes.Contains(published, []byte(p.model)), stays)
	}
}

// mustHaveErased checks that the fleet knows one request for each of these
// people, that all have ended, and that only these people are gone.
func (b *bank) mustHaveErased(people ...person) {
	b.t.Helper()
	requests := b.requests()
	equal(b.t, "requests", len(requests), len(people))
	for _, r := range requests {
		r.mustBeErased(b.t)
	}
	b.mustHaveLostOnly(people...)
}
