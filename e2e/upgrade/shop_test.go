//go:build upgrade

package upgrade

import (
	"fmt"
	"strings"
)

const (
	customers = "br/s0/customers"
	orders    = "br/s0/orders"
)

// configuration returns the shop's, with a rule for phones. Every request waits for review.
func configuration(phone string) string {
	return `
identifiers:
  customer-id: {match: integer}
  email: {match: email}
  phone: ` + phone + `
databases:
  - name: customers
    shards: [br/s0]
    tags: {customer/name: name, customer/email: email, customer/phone: phone-number}
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: phone, attribute: customer/phone, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: tagged, yields: {email: customer/email, phone: customer/phone}}
  - name: orders
    shards: [br/s0]
    resolvers:
      - {identifier: customer-id, attribute: order/customer, erase: entity}
datasets:
  - {name: profiles, database: customers, key: customer/id, attributes: [customer/name]}
series:
  - name: visits
    identifiers: {customer-id: customer, email: email, phone: phone}
    interval: 1h
    schema: '{"type": "record", "name": "Visit", "fields": [{"name": "page", "type": "string"},
      {"name": "customer", "type": ["null", "long"], "default": null},
      {"name": "email", "type": ["null", "string"], "default": null},
      {"name": "phone", "type": ["null", "string"], "default": null}]}'
policy: {review: manual}
`
}

const customersSchema = `[
 {:db/ident :customer/id :db/valueType :db.type/long :db/cardinality :db.cardinality/one :db/unique :db.unique/identity}
 {:db/ident :customer/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
 {:db/ident :customer/email :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
 {:db/ident :customer/phone :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]`

const ordersSchema = `[
 {:db/ident :order/customer :db/valueType :db.type/long :db/cardinality :db.cardinality/one}
 {:db/ident :order/item :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]`

// person has a visit and a document. A customer also has a profile and an order.
type person struct {
	n    int
	role string // also the key of their request
	// ids has a value for each kind. A stranger, whom no database knows, has just one.
	ids      map[string]string
	document string
	gone     bool // whether they should be, by now
}

func newCustomer(n int, role string) *person {
	p := &person{n: n, role: role}
	p.ids = map[string]string{"customer-id": fmt.Sprint(p.n), "email": p.mark("mail") + "@example.com", "phone": fmt.Sprintf("(21) 99876-5%03d", p.n)}
	return p
}

func (p *person) customer() bool        { return p.ids["customer-id"] != "" }
func (p *person) by(kind string) string { return kind + "=" + p.ids[kind] }

// mark is a value that only this person has, in one sort of record.
func (p *person) mark(record string) string { return fmt.Sprintf("%s-of-%03d", record, p.n) }

func (p *person) profile() string {
	return fmt.Sprintf("[{:customer/id %d :customer/name %q :customer/email %q :customer/phone %q}]", p.n, p.mark("name"), p.ids["email"], p.ids["phone"])
}

// visit is an event of the series, with a page and some identifiers.
func visit(page string, ids map[string]string) string {
	fields := []string{fmt.Sprintf(`"page": %q`, page)}
	for kind, value := range ids {
		if kind == "customer-id" {
			fields = append(fields, `"customer": `+value)
		} else {
			fields = append(fields, fmt.Sprintf("%q: %q", kind, value))
		}
	}
	return "{" + strings.Join(fields, ", ") + "}"
}

// shop is a fleet, and the people of whom it should know.
type shop struct {
	*fleet
	people []*person
}

// customer adds one, whose data stock will store.
func (s *shop) customer(role string) *person {
	p := newCustomer(len(s.people)+1, role)
	s.people = append(s.people, p)
	return p
}

// stranger adds someone who has only one identifier.
func (s *shop) stranger(role, kind, value string) *person {
	p := s.customer(role)
	p.ids = map[string]string{kind: value}
	return p
}

// stock stores everyone's data.
func (s *shop) stock() {
	s.t.Helper()
	profiles, items := customersSchema, ordersSchema
	var visits []string
	for _, p := range s.people {
		if visits = append(visits, visit(p.mark("visit"), p.ids)); p.customer() {
			profiles += p.profile()
			items += fmt.Sprintf("[{:order/customer %d :order/item %q}]", p.n, p.mark("item"))
		}
	}
	s.load(customers, profiles)
	s.load(orders, items)
	s.publish(visits...)
	for _, p := range s.people {
		owner := "customer-id"
		for kind := range p.ids {
			if !p.customer() {
				owner = kind
			}
		}
		p.document = s.create("doc", "put", "--id", p.by(owner), s.file("claim.txt", p.mark("claim")))
	}
	s.sync()
}

func (s *shop) load(database, edn string) {
	s.t.Helper()
	s.run(done, "db", "load", database, s.file("load.edn", edn))
}

func (s *shop) publish(visits ...string) {
	s.t.Helper()
	js := s.jetStream()
	defer js.Conn().Close()
	for _, event := range visits {
		_, err := js.Publish(s.t.Context(), "expunge.series.visits", []byte(event))
		s.must(err)
	}
}

// ask submits the erasures of customers, by their ids.
func (s *shop) ask(people ...*person) {
	s.t.Helper()
	for _, p := range people {
		s.submit(p.role, p.by("customer-id"))
	}
}

// approve lets the people's requests go on, and notes that they are to be gone.
func (s *shop) approve(people ...*person) {
	s.t.Helper()
	for _, p := range people {
		s.decide("approve", p.role)
		p.gone = true
	}
}
