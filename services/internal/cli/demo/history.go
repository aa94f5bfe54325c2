package demo

import (
	"fmt"
	"strings"
	"time"
)

// history writes transactions an hour apart, from the start of 2021.
type history struct {
	strings.Builder
	transactions int
}

func (h *history) transact(forms ...string) {
	at := time.Date(2021, 1, 1, h.transactions, 0, 0, 0, time.UTC)
	h.transactions++
	fmt.Fprintf(h, "[{:db/id \"datomic.tx\" :db/txInstant #inst %q}\n %s]\n", at.Format(time.RFC3339), strings.Join(forms, "\n "))
}

func attribute(name, valueType, more string) string {
	return fmt.Sprintf("{:db/ident :%s :db/valueType :db.type/%s :db/cardinality :db.cardinality/one%s}", name, valueType, more)
}

const identity = " :db/unique :db.unique/identity"

// customersEDN signs everyone up, and only then changes anything, so that one
// person's datoms lie in several segments.
func customersEDN(people []Person, untidy bool) string {
	var h history
	h.transact(
		attribute("customer/id", "uuid", identity),
		attribute("customer/name", "string", ""),
		attribute("customer/email", "string", ""),
		attribute("customer/cpf", "string", ""),
		attribute("customer/address", "ref", " :db/isComponent true"),
		attribute("address/street", "string", ""),
		attribute("device/customer", "ref", ""),
		attribute("device/fingerprint", "string", ""),
		attribute("device/ip", "string", ""),
		untidySchema,
	)
	for _, p := range people {
		var cpf string
		if p.CPF != "" {
			cpf = fmt.Sprintf(" :customer/cpf %q", p.CPF)
		}
		h.transact(fmt.Sprintf("{:customer/id #uuid %q :customer/name %q :customer/email %q%s :customer/address {:address/street %q}}",
			p.ID, p.Name, p.Emails[0], cpf, p.Streets[0]))
	}
	for _, p := range people {
		for _, d := range p.Devices {
			h.transact(fmt.Sprintf("{:device/customer [:customer/id #uuid %q] :device/fingerprint %q :device/ip %q}", p.ID, d.Fingerprint, d.IP))
		}
	}
	for _, p := range people {
		for _, email := range p.Emails[1:] {
			h.transact(fmt.Sprintf("[:db/add [:customer/id #uuid %q] :customer/email %q]", p.ID, email))
		}
		for _, street := range p.Streets[1:] {
			h.transact(fmt.Sprintf("{:customer/id #uuid %q :customer/address {:address/street %q}}", p.ID, street))
		}
	}
	if untidy {
		h.addUntidy(people[0], people[1])
	}
	return h.String()
}

// cardsEDN issues everyone's first card, and then replaces some.
func cardsEDN(people []Person) string {
	var h history
	h.transact(
		attribute("card/id", "uuid", identity),
		attribute("card/customer-id", "uuid", ""),
		attribute("card/pan", "string", ""),
		attribute("card/printed-name", "string", ""),
		attribute("card/status", "keyword", ""),
		attribute("card/limit", "long", ""),
		loanSchema,
	)
	issue := func(p Person, c Card) string {
		return fmt.Sprintf("{:card/id #uuid %q :card/customer-id #uuid %q :card/pan %q :card/printed-name %q :card/status :active :card/limit %d}",
			c.ID, p.ID, c.PAN, p.PrintedName(), c.Limit)
	}
	for _, p := range people {
		h.transact(issue(p, p.Cards[0]))
	}
	for _, p := range people {
		for i, c := range p.Cards[1:] {
			h.transact(fmt.Sprintf("[:db/add [:card/id #uuid %q] :card/status :replaced]", p.Cards[i].ID), issue(p, c))
		}
	}
	return h.String()
}
