package solo

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

// Shop is the one database of OpenShop.
const Shop = "br/s0/shop"

// OpenShop opens a database of customers, with more sections. ana is customer 1, and bo 2.
func OpenShop(t testing.TB, sections string) *Fleet {
	t.Helper()
	f := Open(t, `
identifiers: {customer-id: {match: integer}, email: {match: email}}
databases:
  - name: shop
    shards: [br/s0]
    tags: {customer/name: name, customer/email: email}
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: tagged, yields: {email: customer/email}}
`+sections)
	f.Load(`[{:db/ident :customer/id :db/valueType :db.type/long :db/cardinality :db.cardinality/one :db/unique :db.unique/identity}
		{:db/ident :customer/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
		{:db/ident :customer/email :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]
		[{:customer/id 1 :customer/name "name-of-ana" :customer/email "ana@example.com"}
		{:customer/id 2 :customer/name "name-of-bo" :customer/email "bo@example.com"}]`)
	return f
}

// Load transacts EDN on the shop.
func (f *Fleet) Load(edn string) {
	f.T.Helper()
	_, err := f.Sources[Shop].Load(f.T.Context(), edntext.File(edn))
	f.Must(err)
}
