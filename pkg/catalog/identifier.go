package catalog

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// Identifier is one kind of value that names a person.
type Identifier struct {
	// Match is the rule that decides which spellings are the same value. It is applied to the value in a request and
	// to stored values alike, so a number matches its text. Required.
	Match Match `yaml:"match"`
	// Role says whether a value can pass from one person to another. An `id` names one person for ever. A `contact`
	// can be shared, or handed on to someone else. Default: `id` for `uuid`, `integer`, `cpf` and `cnpj`, otherwise
	// `contact`.
	Role Role `yaml:"role"`
	// Region is the country, such as `BR`, that is assumed for a phone number with no country code. `match: phone`
	// requires it.
	Region string `yaml:"region"`
	// Placeholders lists the values that name nobody, such as the 0 of a guest. The list replaces the built-in one, so
	// `[]` means that there are none. Default: those of the `match` rule.
	Placeholders Placeholders `yaml:"placeholders"`
}

// Role says whether a value can pass from one person to another.
type Role string

// The roles.
const (
	RoleID      Role = "id"      // it names one person for ever
	RoleContact Role = "contact" // it can be shared, or handed on
)

// IsID reports whether the kind has the role RoleID.
func (id Identifier) IsID() bool {
	return id.Role == RoleID || id.Role == "" && (id.Match.Strong() || id.Match == CPF || id.Match == CNPJ)
}

// Normalize returns the one spelling of text, or false if it is no such value.
// Beyond what its Match does, it ignores invisible characters anywhere, and reads
// a phone number by its region, and a domain in punycode.
func (id Identifier) Normalize(text string) (string, bool) {
	if !ascii(text) && utf8.ValidString(text) {
		text = strings.Map(dropZeroWidth, text)
	}
	if id.Match == Phone {
		return normalizePhone(text, id.Region)
	}
	normal, ok := id.Match.Normalize(text)
	if ok && id.Match == Email {
		return oneDomain(normal)
	}
	return normal, ok
}

func ascii(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// dropZeroWidth drops what Unicode tells a program to show as nothing.
func dropZeroWidth(r rune) rune {
	if unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point) {
		return -1
	}
	return r
}

// oneDomain spells an address's domain with its accents, and with no final dot.
func oneDomain(address string) (string, bool) {
	at := strings.LastIndexByte(address, '@') + 1
	domain := address[at:]
	if ascii(domain) && !strings.Contains(domain, "xn--") && !strings.HasSuffix(domain, ".") {
		return address, true
	}
	if mapped, err := idna.Lookup.ToUnicode(strings.TrimRight(domain, ".。")); err == nil {
		if normal, ok := normalizeEmail(address[:at] + strings.TrimRight(mapped, ".")); ok {
			return normal, true
		}
	}
	return address, true
}
