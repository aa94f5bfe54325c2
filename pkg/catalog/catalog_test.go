package catalog_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// bank returns a catalog with no problems.
func bank() *catalog.Catalog {
	return &catalog.Catalog{
		Identifiers: map[string]catalog.Identifier{"customer-id": {Match: catalog.UUID}, "email": {Match: catalog.Email}},
		Databases: []catalog.Database{{
			Name:   "customers",
			Shards: []string{"mx/s0", "br/s0"},
			Tags:   map[string]string{"customer/name": "name", "customer/email": "email"},
			Resolvers: []catalog.Resolver{
				{Identifier: "email", Attribute: "customer/email", Yields: map[string]string{"customer-id": "customer/id"}},
				{Identifier: "customer-id", Attribute: "customer/id", Erase: catalog.EraseTagged, Yields: map[string]string{"email": "customer/email"}},
				{Identifier: "customer-id", Attribute: "customer/id", Path: []string{"device/_customer"}, Erase: catalog.EraseEntity},
			},
		}, {
			Name:      "cards",
			Shards:    []string{"br/s0"},
			Resolvers: []catalog.Resolver{{Identifier: "customer-id", Attribute: "card/customer-id", Erase: catalog.EraseEntity}},
		}},
	}
}

func TestNormalizeUsesTheMatchOfTheKind(t *testing.T) {
	if got, err := bank().Normalize("email", " Ana@Example.com"); err != nil || got != "ana@example.com" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestNormalizeErrorsHoldNothingPersonal(t *testing.T) {
	tests := []struct{ kind, value, want, secret string }{
		{"emial", "ana@example.com", `unknown identifier kind "emial"; use one of: customer-id, email`, "ana@"},
		{"ana@example.com", "mail", "one of: customer-id, email", "ana@"},
		{"12345678909", "cpf", "one of: customer-id, email", "123"},
		{"f" + anID[1:], "id", "one of: customer-id, email", "9b3d"},
		{"joana", "email", "the kind comes before the value", "joana"},
		{"email", "joana.example.com", "identifier email is malformed", "joana"},
		{"email", "\u200b", "identifier email is empty", "\u200b"},
	}
	for _, tt := range tests {
		_, err := bank().Normalize(tt.kind, tt.value)
		if err == nil || !strings.Contains(err.Error(), tt.want) || strings.Contains(err.Error(), tt.secret) {
			t.Errorf("%s=%s: got %v; want %q, without %q", tt.kind, tt.value, err, tt.want, tt.secret)
		}
	}
}

func TestActionIsFoundByNameOrByDefault(t *testing.T) {
	forget, unlist, mute := catalog.Action{Name: catalog.DefaultAction}, catalog.Action{Name: "unlist"}, catalog.Action{Name: "mute"}
	tests := []struct {
		actions    []catalog.Action
		name, want string
	}{
		{nil, "", catalog.DefaultAction},
		{nil, "unlist", ""},
		{[]catalog.Action{unlist}, "", "unlist"},
		{[]catalog.Action{unlist}, catalog.DefaultAction, "unlist"},
		{[]catalog.Action{unlist}, "mute", ""},
		{[]catalog.Action{unlist, forget}, "", catalog.DefaultAction},
		{[]catalog.Action{forget, unlist}, "unlist", "unlist"},
		{[]catalog.Action{unlist, mute}, "", ""},
	}
	for _, tt := range tests {
		c := catalog.Catalog{Actions: tt.actions}
		if got, ok := c.Action(tt.name); got.Name != tt.want || ok != (tt.want != "") {
			t.Errorf("Action(%q) of %v = %q, %t; want %q", tt.name, tt.actions, got.Name, ok, tt.want)
		}
	}
}

func TestCoveredListsOnlyTheAttributesOfTheAction(t *testing.T) {
	c := bank()
	c.Databases[0].Tags["customer/tier"] = "marketing"
	action, _ := c.Action("")
	if got := c.Databases[0].Covered(action); !slices.Equal(got, []string{"customer/email", "customer/name"}) {
		t.Errorf("got %v", got)
	}
	clear(action.Tags)
	if again, _ := c.Action(""); len(again.Tags) != 23 || !slices.Contains(again.Tags, "pan") {
		t.Errorf("the built-in action has the tags %q", again.Tags)
	}
}

func TestDatabasesAreFoundByShortAndFullName(t *testing.T) {
	c := bank()
	if got := c.Instances(); !slices.Equal(got, []string{"mx/s0/customers", "br/s0/customers", "br/s0/cards"}) {
		t.Errorf("Instances() = %v", got)
	}
	for full, want := range map[string]string{"br/s0/cards": "cards", "mx/s0/customers": "customers", "mx/s0/cards": "", "cards": ""} {
		if d, ok := c.Instance(full); d.Name != want || ok != (want != "") {
			t.Errorf("Instance(%q) = %q, %t", full, d.Name, ok)
		}
	}
	for name, want := range map[string]string{"cards": "cards", "br/s0/cards": ""} {
		if d, ok := c.Database(name); d.Name != want || ok != (want != "") {
			t.Errorf("Database(%q) = %q, %t", name, d.Name, ok)
		}
	}
}

func TestStepReadsTheDirection(t *testing.T) {
	tests := []struct {
		step, attribute string
		reverse         bool
	}{
		{"device/customer", "device/customer", false},
		{"device/_customer", "device/customer", true},
		{":device/_customer", "device/customer", true},
		{"_groups", "groups", true},
		{"_old/owner_id", "_old/owner_id", false},
		{"", "", false},
	}
	for _, tt := range tests {
		if attribute, reverse := catalog.Step(tt.step); attribute != tt.attribute || reverse != tt.reverse {
			t.Errorf("Step(%q) = %q, %t", tt.step, attribute, reverse)
		}
	}
}
