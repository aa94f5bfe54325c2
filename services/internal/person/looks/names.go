package looks

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

var (
	phoneWords  = []string{"phone", "telephone", "mobile", "cellphone", "msisdn", "telefone", "celular", "whatsapp"}
	personWords = []string{
		"applicant", "artist", "author", "client", "cliente", "contact", "customer", "employee", "holder", "lead",
		"member", "patient", "person", "pessoa", "prospect", "student", "subscriber", "user", "staff", "usuario",
		"attendee", "donor", "guest", "passenger",
	}
	// roleWords name one side of a dealing between people.
	roleWords = strings.Fields("beneficiary buyer cosigner guarantor guardian payee payer receiver recipient referrer seller sender spouse")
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

// Words splits a name at its punctuation and its capitals.
func Words(name string) []string {
	return strings.FieldsFunc(strings.ToLower(wordBreak.ReplaceAllString(name, "$1-$2")), Separates)
}

// Separates reports whether a character stands between words.
func Separates(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }

// Hyphenated returns a name's words with hyphens between them, as the functions below take it.
func Hyphenated(name string) string { return strings.Join(Words(name), "-") }

// Person reports whether a word is one for a person, as customer is.
func Person(word string) bool { return slices.Contains(personWords, word) }

// Role returns the first word of a name that says which side of a dealing someone is on, as payee does, if any.
func Role(name string) string {
	words := Words(name)
	if i := slices.IndexFunc(words, func(word string) bool { return slices.Contains(roleWords, word) }); i >= 0 {
		return words[i]
	}
	return ""
}

// Identifier returns the rule of the identifier that a person has under a name, if any.
func Identifier(name string) catalog.Match { return ownNames[name] }

// Sender returns the rule of the identifier that a name gives to whoever a record is from or to, such as guest-email on an order.
// Such a record often has no id, so nothing else leads to it.
func Sender(name string) catalog.Match {
	first, rest, _ := strings.Cut(name, "-")
	if Person(first) && !slices.Contains([]string{"staff", "employee"}, first) || Role(first) != "" || slices.Contains([]string{"from", "to", "requester", "billing"}, first) {
		return Identifier(rest)
	}
	return ""
}

// Tag returns the tag that the name of a text, or else of a whole number, suggests.
func Tag(name string, isText, ofPerson bool) string {
	usual, _ := new(catalog.Catalog).Action("")
	if name != "name" && slices.Contains(usual.Tags, name) {
		return name
	}
	for _, h := range hints {
		// A number is never an address, though email-count has the word.
		if h.name.MatchString(name) && (isText || h.name.FindString(name) == name) {
			return h.tag
		}
	}
	if first, rest, _ := strings.Cut(name, "-"); isText && (ofPerson && plainName.MatchString(name) || rest == "name" && (Person(first) || Role(first) != "")) {
		return "name"
	}
	return ""
}

// ValidKind reports whether a text can name a kind of identifier.
var ValidKind = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,63}$`).MatchString

var bare = regexp.MustCompile(`^[A-Za-z][\w./-]*$`).MatchString

// YAML returns a name as a draft writes it.
func YAML(text string) string {
	if bare(text) && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text)
}
