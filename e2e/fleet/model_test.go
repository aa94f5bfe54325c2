//go:build fleet

package fleet

import (
	"fmt"
	"regexp"
)

const cards = "br/s1/cards"

var databases = []string{"br/s0/customers", "mx/s0/customers", cards}

// person is a customer with one device and one card, and what has been done to them.
type person struct {
	n      int
	moved  bool // they have had a second address
	erased bool
	// triggered means that a trigger has raised their request.
	triggered bool
	// prospect means that they are no customer, and only the CRM knows them.
	prospect bool
	// signIns are their rows in the series, as text.
	signIns []string
	// document is the id of their claim in the vault, if they have one.
	document string
}

// marks finds every personal value, and in it the number of its owner.
var marks = regexp.MustCompile(`zq([0-9]{5})qz`)

// value returns a personal value that nobody else has.
func (p *person) value(what string) string { return fmt.Sprintf("zq%05dqz.%s", p.n, what) }

func (p *person) id() string       { return fmt.Sprintf("5f0c1f6e-8a3b-4c57-9d21-%012d", p.n) }
func (p *person) database() string { return databases[p.n%2] }
func (p *person) key() string      { return fmt.Sprint("ticket-", p.n) }

func (p *person) firstEmail() string { return p.value("first@example.com") }

func (p *person) email() string {
	if p.moved {
		return p.value("second@example.com")
	}
	return p.firstEmail()
}

// joining returns the transactions that make the person, by database. Each, like
// moving's, can be sent again when its answer is lost.
func (p *person) joining() map[string]string {
	return map[string]string{
		p.database(): fmt.Sprintf(`[{:db/id "c" :customer/id #uuid %q :customer/name %q :customer/email %q :customer/tier %d}
			{:device/customer "c" :device/serial %q :device/model %q}]`, p.id(), p.value("name"), p.firstEmail(), p.n%3, p.value("serial"), p.value("model")),
		cards: fmt.Sprintf(`[{:card/customer-id #uuid %q :card/pan %q :card/limit %d}]`, p.id(), p.value("pan"), 1000+p.n),
	}
}

func (p *person) moving() map[string]string {
	p.moved = true
	return map[string]string{p.database(): fmt.Sprintf(`[[:db/add [:customer/id #uuid %q] :customer/email %q]]`, p.id(), p.email())}
}

// fact is a datom whose entities are named by their unique values.
type fact struct {
	entity, attribute, value string
	added                    bool
}

// names lists the attributes that name an entity in a fact.
var names = []string{"customer/id", "device/serial", "card/customer-id"}

// facts returns the whole history that a database must have of the person.
func (p *person) facts(database string) (facts []fact) {
	if p.prospect {
		return nil
	}
	add := func(entity string, pairs ...string) {
		for i := 0; i < len(pairs); i += 2 {
			facts = append(facts, fact{entity, pairs[i], pairs[i+1], true})
		}
	}
	switch database {
	case cards:
		if add(p.id(), "card/customer-id", p.id(), "card/limit", fmt.Sprint(1000+p.n)); !p.erased {
			add(p.id(), "card/pan", p.value("pan"))
		}
	case p.database():
		if add(p.id(), "customer/id", p.id(), "customer/tier", fmt.Sprint(p.n%3)); p.erased {
			break
		}
		add(p.id(), "customer/name", p.value("name"), "customer/email", p.firstEmail())
		add(p.value("serial"), "device/serial", p.value("serial"), "device/model", p.value("model"), "device/customer", p.id())
		if p.moved {
			add(p.id(), "customer/email", p.email())
			facts = append(facts, fact{p.id(), "customer/email", p.firstEmail(), false})
		}
	}
	return facts
}

// row returns the person's row in a dataset, or nil.
func (p *person) row(dataset string) map[string]any {
	switch {
	case p.prospect:
		return nil
	case dataset == "profiles" && p.erased:
		return map[string]any{"customer/id": p.id(), "customer/tier": p.n % 3}
	case dataset == "profiles":
		return map[string]any{"customer/id": p.id(), "customer/tier": p.n % 3, "customer/name": p.value("name"), "customer/email": p.email()}
	case p.erased:
		return nil
	}
	return map[string]any{"device/serial": p.value("serial"), "device/model": p.value("model")}
}
