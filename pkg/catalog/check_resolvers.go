package catalog

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

func (k *checker) resolvers(path string, d Database) {
	if len(d.Resolvers) == 0 {
		k.warn(path, "database %q has no resolver, so no request finds anyone in it; add one", d.Name)
	}
	action, hasDefault := k.catalog.Action("")
	nothingCovered := hasDefault && len(d.Covered(action)) == 0
	seen := map[string]bool{}
	for i, r := range d.Resolvers {
		path := fmt.Sprintf("%s[%d]", path, i)
		k.resolver(path, r)
		if r.Erase == EraseTagged && nothingCovered {
			k.fail(path+".erase", "`erase: tagged` would erase nothing, since action %s covers no attribute of %q; "+
				"give its attributes tags that the action covers, or use `erase: entity`", action.Name, d.Name)
		}
		r.Shared, r.Keep = "", Keep{}
		whole := fmt.Sprintf("%q", r)
		if seen[whole] {
			k.fail(path, "this resolver repeats an earlier one; remove it")
		}
		seen[whole] = true
	}
}

func (k *checker) resolver(path string, r Resolver) {
	k.kind(path+".identifier", r.Identifier)
	k.attribute(path+".attribute", r.Attribute)
	for i, step := range r.Path {
		attribute, _ := Step(step)
		k.attribute(fmt.Sprintf("%s.path[%d]", path, i), attribute)
	}
	for _, kind := range slices.Sorted(maps.Keys(r.Yields)) {
		k.kind(path+".yields."+kind, kind)
		k.attribute(path+".yields."+kind, r.Yields[kind])
	}
	switch r.Erase {
	case EraseEntity, EraseTagged:
	case "":
		if len(r.Yields) == 0 {
			k.fail(path, "this resolver does nothing; give it erase, yields or both")
		}
	default:
		k.fail(path+".erase", "unknown erase %q; use %s or %s", r.Erase, EraseEntity, EraseTagged)
	}
	if k.problems = append(k.problems, r.Keep.Check(path+".keep")...); r.Keep.From != "" {
		k.attribute(path+".keep.from", r.Keep.From)
	}
	if !r.Keep.IsZero() && r.Erase == "" {
		k.fail(path+".keep", "this resolver erases nothing, so nothing would go when the time is up; give it erase")
	}
	switch {
	case r.Shared == "":
	case !slices.Contains([]Sharing{SharedAsk, SharedErase, SharedUnlink}, r.Shared):
		k.fail(path+".shared", "unknown shared %q; use %s, %s or %s", r.Shared, SharedAsk, SharedErase, SharedUnlink)
	case r.Erase == "":
		k.fail(path+".shared", "this resolver erases nothing, so shared has no effect; remove it")
	}
}

// parties checks that each attribute is one that an erasure looks at, and that each party is one that a resolver can find.
func (k *checker) parties(path string, d Database) {
	for _, attribute := range slices.Sorted(maps.Keys(d.Parties)) {
		party := d.Parties[attribute]
		if d.Tags[attribute] == "" && !slices.ContainsFunc(d.Resolvers, func(r Resolver) bool { return r.Attribute == attribute && len(r.Path) == 0 }) {
			k.fail(path+"."+attribute, "%q has no tag, and is no resolver's attribute; spell it as it is there", attribute)
		} else if party == "" || party != "main" && !slices.ContainsFunc(d.Resolvers, func(r Resolver) bool {
			return d.Parties[r.Attribute] == party || strings.Contains(fmt.Sprint(r.Attribute, r.Path), party)
		}) {
			k.fail(path+"."+attribute, "no resolver finds the party %q; use main, or the word that a resolver's attribute or path has for them, as payer in invoice/payer", party)
		}
	}
}

func (k *checker) kind(path, kind string) {
	const declare = "declare it under identifiers"
	if kind == "" {
		k.fail(path, "the identifier kind is missing; name one that is declared under identifiers")
	} else if !k.catalog.hasKind(kind) {
		k.fail(path, "unknown identifier kind %q; %s", kind, advise(kind, k.kinds, declare))
	}
}

// reach warns of the kinds that lead nowhere, and of those that nothing leads to.
func (k *checker) reach() {
	used, yielded := map[string]bool{}, map[string]bool{}
	for _, d := range k.catalog.Databases {
		for _, r := range d.Resolvers {
			used[r.Identifier] = true
			for kind := range r.Yields {
				yielded[kind] = true
			}
		}
	}
	for _, kind := range k.kinds {
		switch path := "identifiers." + kind; {
		case !used[kind]:
			k.warn(path, "no resolver uses identifier kind %q, so it finds nobody; add a resolver for it", kind)
		case !yielded[kind] && len(k.kinds) > 1: // every request gives a catalog's only kind
			k.warn(path, "nothing yields identifier kind %q, so a request that does not give it misses "+
				"what only it finds; add it to a resolver's yields", kind)
		}
	}
}
