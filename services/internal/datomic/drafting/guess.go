package drafting

import (
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// parts returns an attribute's namespace and its own name, each as words with hyphens.
func parts(attribute string) (namespace, name string) {
	namespace, name, qualified := strings.Cut(attribute, "/")
	if !qualified {
		namespace, name = "", namespace
	}
	return looks.Hyphenated(namespace), looks.Hyphenated(name)
}

// lastWord is what a namespace is about: bank.customer is about a customer.
func lastWord(namespace string) string { return namespace[strings.LastIndexByte(namespace, '-')+1:] }

func guessTag(a datom.Attribute, ofPerson bool) string {
	if _, name := parts(a.Name); a.Type == datom.String || a.Type == datom.Long || a.Type == datom.BigInt {
		return looks.Tag(name, a.Type == datom.String, ofPerson)
	}
	return ""
}

// keyMatch returns the rule for an attribute that may be an id, by its type.
func keyMatch(a datom.Attribute) catalog.Match {
	return map[datom.Type]catalog.Match{
		datom.UUID: catalog.UUID, datom.Long: catalog.Integer, datom.BigInt: catalog.Integer, datom.String: catalog.Exact,
	}[a.Type]
}

// guessIdentifier returns the kind of identifier that an attribute of a person holds, if any.
func guessIdentifier(a datom.Attribute) (kind string, match catalog.Match) {
	namespace, name := parts(a.Name)
	if match := looks.Identifier(name); match != "" && (a.Type == datom.String || match == catalog.CPF && keyMatch(a) == catalog.Integer) {
		return match.String(), match
	}
	kind = lastWord(namespace) + "-id"
	if a.Unique != "" && !a.Many && slices.Contains([]string{"id", "uuid", "guid", "gid", kind}, name) && looks.ValidKind(kind) {
		return kind, keyMatch(a)
	}
	return "", ""
}
