package person

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

func model(kinds string, resolvers ...catalog.Resolver) *Model {
	c := &catalog.Catalog{Identifiers: map[string]catalog.Identifier{"email": {Match: catalog.Email}, "cpf": {Match: catalog.CPF}}}
	for _, kind := range strings.Fields(kinds) {
		c.Identifiers[kind] = catalog.Identifier{Match: catalog.Integer}
	}
	c.Databases = []catalog.Database{{Name: "db", Resolvers: resolvers}}
	return NewModel(c)
}

func yielding(from, attribute, to string, path ...string) catalog.Resolver {
	return catalog.Resolver{Identifier: from, Attribute: attribute, Path: path, Yields: map[string]string{to: "x/" + to}}
}

func TestWhichIDStandsForThePerson(t *testing.T) {
	for name, resolvers := range map[string][]catalog.Resolver{
		"a contact leads to it":            {yielding("email", "c/email", "id"), yielding("id", "c/id", "device")},
		"it leads back to the contact":     {yielding("email", "c/email", "id"), yielding("email", "c/email", "device"), yielding("id", "c/id", "email")},
		"devices refer to it":              {yielding("id", "c/id", "device", "d/_owner"), yielding("device", "d/id", "id", "d/owner")},
		"it is in more places than others": {yielding("id", "card/owner", "device"), yielding("device", "card/id", "id"), {Identifier: "id", Attribute: "c/id", Erase: catalog.EraseTagged}},
	} {
		m := model("id device", resolvers...)
		if got := [...]Role{m.Role("id"), m.Role("cpf"), m.Role("device"), m.Role("email")}; got != [...]Role{Standing, Standing, Belonging, Contact} {
			t.Errorf("%s: the roles are %v", name, got)
		}
	}
}

func TestVerdicts(t *testing.T) {
	m := model("id device", yielding("email", "c/email", "id"), yielding("id", "c/id", "device"))
	set := func(pairs string) Set { return Set{}.With(strings.Fields(strings.ReplaceAll(pairs, "=", "\x00"))...) }
	ana := Person{
		Own: set("id=1 id=11 device=1 email=now email=old cpf=1"), Former: set("email=old"), Standing: Set{"cpf", "id"},
		Others: set("id=2 device=2 cpf=2"), Common: set("email=family"), Doubted: set("email=perhaps"),
	}
	// Parties are apart by |. A value after ? is only maybe there, and one after < is past.
	for want, records := range map[Verdict][]string{
		Theirs: {
			"id=1", "id=11 email=bo", "id=1 device=2", "id=1 cpf=9", "email=now", "email=old", "email=now device=9", "email=now id=0", "device=1", "device=1 email=family",
			"id=1|id=11", "id=1|id=0", "id=1 email=now email=bo", "email=now id=?1",
		},
		Others:       {"email=now id=2", "email=now id=9", "email=old cpf=2", "email=now device=2", "device=1 id=2", "email=family id=2", "id=<1 id=9", "device=<1 device=9", "email=?now id=2"},
		Undetermined: {"email=family", "email=old device=9"},
		Unclear:      {"email=?now", "id=?1", "email=perhaps", "id=?1|id=2"},
		Shared:       {"id=1|id=2", "email=now|email=stranger", "id=1 id=2", "id=1 cpf=2", "email=now email=bo", "id=1|email=family"},
		Unrelated:    {"", "id=2", "id=0", "email=bo|id=9", "id=?0"},
	} {
		for _, record := range records {
			var parties []Party
			for text := range strings.SplitSeq(record, "|") {
				var party Party
				for _, pair := range strings.Fields(text) {
					kind, value, _ := strings.Cut(pair, "=")
					value, past := strings.CutPrefix(value, "<")
					v := m.Read(Identifier{kind, value}, nil, Plain)
					if guess, maybe := strings.CutPrefix(value, "?"); maybe {
						v = m.Read(Identifier{Kind: kind}, []string{guess}, Plain)
					}
					v.Past = past
					party = append(party, v)
				}
				parties = append(parties, party)
			}
			if got := ana.Judge(parties...); got != want {
				t.Errorf("%q: verdict %d, want %d", record, got, want)
			}
		}
	}
}

func TestNothingOfAnothersGoesUnasked(t *testing.T) {
	for _, c := range []struct {
		verdict    Verdict
		setting    catalog.Sharing
		asked, not Fate
	}{
		{Theirs, catalog.SharedUnlink, Goes, Goes}, {Others, catalog.SharedErase, Stays, Stays}, {Undetermined, catalog.SharedErase, Stays, Stays},
		{Shared, "", Asked, Unlinked}, {Shared, catalog.SharedErase, Goes, Goes}, {Shared, catalog.SharedUnlink, Unlinked, Unlinked},
		{Unclear, catalog.SharedErase, Asked, Unlinked}, {Unclear, catalog.SharedUnlink, Asked, Unlinked},
	} {
		if asked, not := c.verdict.Fate(c.setting, true), c.verdict.Fate(c.setting, false); asked != c.asked || not != c.not {
			t.Errorf("%+v: got %d and %d", c, asked, not)
		}
	}
}
