package coverage

import (
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
)

var (
	phoneWords  = []string{"phone", "telephone", "mobile", "cellphone", "msisdn", "telefone", "celular", "whatsapp"}
	personWords = []string{
		"applicant", "artist", "author", "client", "cliente", "contact", "customer", "employee", "holder", "lead",
		"member", "patient", "person", "pessoa", "prospect", "student", "subscriber", "user", "usuario",
	}
	// ownNames are the names under which a person has an identifier, with its kind.
	// A longer one, such as referrer-email, may be someone else's.
	ownNames = map[string]catalog.Match{"email": catalog.Email, "e-mail": catalog.Email, "email-address": catalog.Email, "cpf": catalog.CPF}

	// hints gives the tag that a name suggests. The first that fits counts.
	hints = []struct {
		tag  string
		name *regexp.Regexp
	}{
		{"email", hint(`e-?mail`)},
		{"cpf", hint(`cpf`)},
		{"pan", hint(`pan|card-number`)},
		{"phone-number", hint(strings.Join(phoneWords, "|"))},
		{"ip", hint(`ip|ipv[46]`)},
		{"card-printed-name", hint(`printed-name|(card-?)?holder-name`)},
		{"mothers-name", hint(`mothers?-name|nome-(da-)?mae`)},
		{"preferred-name", hint(`preferred-name|nickname`)},
		{"name", hint(`(first|last|full|given|family|middle)-name|surname`)},
		{"address-postcode", hint(`post(al)?-?code|zip-?code|zip|cep`)},
		{"address", hint(`address|street|endereco`)},
		{"document-id-number", hint(`passport|ssn|rg|tax-id|national-id`)},
		{"external-bank-account", hint(`iban`)},
	}
	plainName = hint(`name|nome`)
	wordBreak = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
)

func hint(pattern string) *regexp.Regexp { return regexp.MustCompile(`(^|-)(` + pattern + `)(-|$)`) }

// words splits a name at its punctuation and its capitals.
func words(name string) []string {
	return strings.FieldsFunc(strings.ToLower(wordBreak.ReplaceAllString(name, "$1-$2")), separates)
}

// parts returns an attribute's namespace and its own name, each as words with hyphens.
func parts(attribute string) (namespace, name string) {
	namespace, name, qualified := strings.Cut(attribute, "/")
	if !qualified {
		namespace, name = "", namespace
	}
	return strings.Join(words(namespace), "-"), strings.Join(words(name), "-")
}

// lastWord is what a namespace is about: bank.customer is about a customer.
func lastWord(namespace string) string { return namespace[strings.LastIndexByte(namespace, '-')+1:] }

func guessTag(a datom.Attribute, ofPerson bool) string {
	_, name := parts(a.Name)
	usual, _ := new(catalog.Catalog).Action("")
	isText := a.Type == datom.String
	switch {
	case !isText && a.Type != datom.Long && a.Type != datom.BigInt:
		return ""
	case name != "name" && slices.Contains(usual.Tags, name):
		return name
	}
	for _, h := range hints {
		// A number is never an address, though email-count has the word.
		if h.name.MatchString(name) && (isText || h.name.FindString(name) == name) {
			return h.tag
		}
	}
	if ofPerson && isText && plainName.MatchString(name) {
		return "name"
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
	if match, own := ownNames[name]; own && (a.Type == datom.String || match == catalog.CPF && keyMatch(a) == catalog.Integer) {
		return match.String(), match
	}
	kind = lastWord(namespace) + "-id"
	if a.Unique != "" && !a.Many && slices.Contains([]string{"id", "uuid", "guid", "gid", kind}, name) && validKind(kind) {
		return kind, keyMatch(a)
	}
	return "", ""
}

var validKind = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,63}$`).MatchString
