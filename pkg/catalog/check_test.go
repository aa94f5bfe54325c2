package catalog_test

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
)

func expectOne(t *testing.T, got []catalog.Problem, path, message string, warning bool) {
	t.Helper()
	if len(got) != 1 || got[0].Path != path || !strings.Contains(got[0].Message, message) || got[0].Warning != warning {
		t.Errorf("got %+v; want only %q at %s, warning %t", got, message, path, warning)
	}
}

type edit func(c *catalog.Catalog, customers, cards *catalog.Database)

func edited(change edit) *catalog.Catalog {
	c := bank()
	change(c, &c.Databases[0], &c.Databases[1])
	return c
}

func TestSoundCatalogsHaveNoProblems(t *testing.T) {
	oneKind := edited(func(c *catalog.Catalog, _, _ *catalog.Database) {
		delete(c.Identifiers, "email")
		c.Databases = c.Databases[1:]
	})
	for _, c := range []*catalog.Catalog{bank(), oneKind} {
		if got := c.Check(); len(got) != 0 {
			t.Errorf("got %+v", got)
		}
	}
}

func TestCheckFindsEachError(t *testing.T) {
	type (
		C = catalog.Catalog
		D = catalog.Database
	)
	tags := []string{"name", "email"}
	tests := []struct {
		path, message string
		change        edit
	}{
		{"identifiers", "no identifiers", func(c *C, _, _ *D) { *c = C{} }},
		{"identifiers.email.match", `unknown match "mail"`, func(c *C, _, _ *D) { c.Identifiers["email"] = catalog.Identifier{Match: "mail"} }},
		{"identifiers.email.match", "has no match", func(c *C, _, _ *D) { c.Identifiers["email"] = catalog.Identifier{} }},
		{"actions", "none is the default", func(c *C, _, _ *D) { c.Actions = []catalog.Action{{Name: "a", Tags: tags}, {Name: "b", Tags: tags}} }},
		{"actions[1].tags", "covers nothing", func(c *C, _, _ *D) {
			c.Actions = []catalog.Action{{Name: catalog.DefaultAction, Tags: tags}, {Name: "b"}}
		}},
		{"databases[1].name", "has no name", func(_ *C, _, d *D) { d.Name = "" }},
		{"databases[1].name", "bad database name", func(_ *C, _, d *D) { d.Name = "cards.v2" }},
		{"databases[1].name", "bad database name", func(_ *C, _, d *D) { d.Name = strings.Repeat("a", 65) }},
		{"databases[1].name", "declared twice", func(_ *C, _, d *D) { d.Name = "customers" }},
		{"databases[1].name", "only in case", func(_ *C, _, d *D) { d.Name = "Customers" }},
		{"databases[1].shards", "no shards", func(_ *C, _, d *D) { d.Shards = nil }},
		{"databases[1].shards[0]", "write country/shard", func(_ *C, _, d *D) { d.Shards[0] = "s0" }},
		{"databases[1].shards[0]", "bad shard", func(_ *C, _, d *D) { d.Shards[0] = "../s0" }},
		{"databases[1].shards[0]", "bad shard", func(_ *C, _, d *D) { d.Shards[0] = "br/s0/cards" }},
		{"databases[1].shards[0]", `country "BR" differs`, func(_ *C, _, d *D) { d.Shards[0] = "BR/s1" }},
		{"databases[1].shards[0]", `shard "br/S0" differs`, func(_ *C, _, d *D) { d.Shards[0] = "br/S0" }},
		{"databases[0].shards[1]", "listed twice", func(_ *C, d, _ *D) { d.Shards[0] = "br/s0" }},
		{"databases[0].tags.customer/name", "empty tag", func(_ *C, d, _ *D) { d.Tags["customer/name"] = "" }},
		{"databases[1].resolvers[0].identifier", `did you mean "customer-id"?`, func(_ *C, _, d *D) { d.Resolvers[0].Identifier = "customer_id" }},
		{"databases[1].resolvers[0].attribute", "is missing", func(_ *C, _, d *D) { d.Resolvers[0].Attribute = "" }},
		{"databases[0].resolvers[2].path[0]", "bad attribute name", func(_ *C, d, _ *D) { d.Resolvers[2].Path[0] = "device/_" }},
		{"databases[0].resolvers[0].yields.phone", "declare it", func(_ *C, d, _ *D) { d.Resolvers[0].Yields["phone"] = "customer/phone" }},
		{"databases[1].resolvers[0]", "does nothing", func(_ *C, _, d *D) { d.Resolvers[0].Erase = "" }},
		{"databases[1].resolvers[0].erase", `unknown erase "all"`, func(_ *C, _, d *D) { d.Resolvers[0].Erase = "all" }},
		{"databases[1].resolvers[0].erase", "would erase nothing", func(_ *C, _, d *D) { d.Resolvers[0].Erase = catalog.EraseTagged }},
		{"databases[1].resolvers[1]", "repeats", func(_ *C, _, d *D) { d.Resolvers = append(d.Resolvers, d.Resolvers[0]) }},
	}
	for _, tt := range tests {
		t.Run(tt.message, func(t *testing.T) { expectOne(t, edited(tt.change).Check(), tt.path, tt.message, false) })
	}
}

func TestCheckWarnsOfWhatAnErasureWouldMiss(t *testing.T) {
	tests := []struct {
		path, message string
		change        edit
	}{
		{"databases[0].tags.customer/name", `did you mean "name"?`, func(_ *catalog.Catalog, d, _ *catalog.Database) { d.Tags["customer/name"] = "naem" }},
		{"databases[0].tags.customer/name", "add the tag", func(_ *catalog.Catalog, d, _ *catalog.Database) { d.Tags["customer/name"] = "salary" }},
		{"databases[1].resolvers", "has no resolver", func(_ *catalog.Catalog, _, d *catalog.Database) { d.Resolvers = nil }},
		{"identifiers.email", "nothing yields", func(_ *catalog.Catalog, d, _ *catalog.Database) { d.Resolvers[1].Yields = nil }},
		{"identifiers.cpf", "no resolver uses", func(c *catalog.Catalog, _, _ *catalog.Database) {
			c.Identifiers["cpf"] = catalog.Identifier{Match: catalog.CPF}
		}},
	}
	for _, tt := range tests {
		t.Run(tt.message, func(t *testing.T) { expectOne(t, edited(tt.change).Check(), tt.path, tt.message, true) })
	}
}

func TestCheckSchemaFindsEachError(t *testing.T) {
	schema := datom.Schema{}
	for _, a := range []datom.Attribute{
		{ID: 70, Name: "customer/id", Type: datom.UUID},
		{ID: 71, Name: "customer/name", Type: datom.String},
		{ID: 72, Name: "customer/email", Type: datom.String, Aliases: []string{"customer/mail"}},
		{ID: 73, Name: "customer/age", Type: datom.Long},
		{ID: 74, Name: "device/customer", Type: datom.Ref},
	} {
		schema[a.Name] = a
	}
	sound, _ := bank().Database("customers")
	if got := sound.CheckSchema(schema); len(got) != 0 {
		t.Fatalf("got %+v", got)
	}

	type D = catalog.Database
	tests := []struct {
		path, message string
		change        func(d D)
	}{
		{"tags.customer/Name", `did you mean "customer/name"?`, func(d D) { d.Tags["customer/Name"] = "name" }},
		{"tags.loan/purpose", "install the attribute", func(d D) { d.Tags["loan/purpose"] = "name" }},
		{"resolvers[0].attribute", `did you mean "customer/email"?`, func(d D) { d.Resolvers[0].Attribute = "customer/emial" }},
		{"tags.customer/mail", "one attribute, with two tags", func(d D) { d.Tags["customer/mail"] = "name" }},
		{"resolvers[0].attribute", "is the id of customer/email", func(d D) { d.Resolvers[0].Attribute = "72" }},
		{"resolvers[0].attribute", "type long, which `match: email`", func(d D) { d.Resolvers[0].Attribute = "customer/age" }},
		{"resolvers[1].attribute", "is a ref", func(d D) { d.Resolvers[1].Attribute = "device/customer" }},
		{"resolvers[1].yields.email", "type uuid, which `match: email`", func(d D) { d.Resolvers[1].Yields["email"] = "customer/id" }},
		{"resolvers[2].path[0]", `did you mean "device/customer"?`, func(d D) { d.Resolvers[2].Path[0] = "device/_costumer" }},
		{"resolvers[2].path[0]", "cannot follow", func(d D) { d.Resolvers[2].Path[0] = "customer/age" }},
	}
	for _, tt := range tests {
		t.Run(tt.message, func(t *testing.T) {
			d, _ := bank().Instance("br/s0/customers")
			tt.change(d)
			expectOne(t, d.CheckSchema(schema), tt.path, tt.message, false)
		})
	}
}
