// Package looks guesses what is personal, from the shape of values and from the names of
// fields. Audits and drafts of a catalog go by it. Nothing is ever erased by it.
package looks

import (
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// sign is one way in which a value can look personal.
type sign struct {
	kind string
	// chance is how often something of the same shape passes by accident.
	chance float64
}

// The positions in signs.
const (
	email = iota
	maskedCPF
	bareCPF
	card
	writtenPhone
	barePhone
	ip
)

var signs = [...]sign{
	email: {"email", 0}, maskedCPF: {"cpf", 0}, bareCPF: {"cpf", 0.01}, card: {"card", 0.1},
	writtenPhone: {"phone", 0}, barePhone: {"phone", 0.1}, ip: {"ip", 0},
}

// Field counts, for each sign, the values of one field that have its shape, and those that pass.
type Field struct {
	named          bool // the field's name says that it is a phone number
	shaped, passed [len(signs)]int
}

var (
	address = regexp.MustCompile(`[\pL\pN._%+-](@|%40)[\pL\pN-]+(\.[\pL\pN-]+)*\.\pL{2,}`)
	// An image for a dense screen is named like an address.
	image   = regexp.MustCompile(`@\dx\.`).MatchString
	cpfMask = regexp.MustCompile(`\b\d{3}[. ]?\d{3}[. ]?\d{3}-\d\d\b|\b\d{3}\.\d{3}\.\d{3}[./]\d\d\b`)
	number  = regexp.MustCompile(`\b\d{4}([ .-]\d{4}){3}\b|\b\d{4}[ -]\d{6}[ -]\d{4,5}\b|\b\d{9,19}\b`)
	issuer  = regexp.MustCompile(`^((4|5|2[2-7]|6)\d{14,18}|4\d{12}|3[04-8]\d{12,14})$`).MatchString
	phone   = regexp.MustCompile(`(^|[^\w+])\+[1-9]([ ()-]{0,2}\d){9,14}\b|\(\d{2,3}\) ?\d{3,5}[ -]?\d{4}\b|(^|[^\w-])(\d\d[ -]9\d{4}|[2-9]\d\d-\d{3})-\d{4}($|[^\w-])`).MatchString
	mobile  = regexp.MustCompile(`^(55)?[1-9]{2}9\d{8}$`).MatchString // in Brazil
	ipShape = regexp.MustCompile(`[\w.:]*[.:][\w.:]*`)
	anyUUID = regexp.MustCompile(`(?i)\b[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\b`)
)

// Of returns the counts of a field with a name, which has no values yet.
func Of(name string) Field {
	return Field{named: slices.ContainsFunc(Words(name), func(word string) bool { return slices.Contains(phoneWords, word) })}
}

// Add counts one value, which may be a text with something personal inside.
func (l *Field) Add(value string) {
	var shaped, passed [len(signs)]bool
	try := func(sign int, passes bool) { shaped[sign], passed[sign] = true, passed[sign] || passes }
	if strings.Contains(value, "@") || strings.Contains(value, "%40") {
		try(email, slices.ContainsFunc(address.FindAllString(value, -1), func(found string) bool { return !image(found) }))
	}
	if len(Digits(value)) >= 4 && strings.Count(value, ".") >= 3 || strings.Count(value, ":") >= 2 {
		try(ip, slices.ContainsFunc(ipShape.FindAllString(value, -1), isIP))
	}
	if len(Digits(value)) >= 8 {
		l.numbers(anyUUID.ReplaceAllString(value, "_"), try)
	}
	for i := range signs {
		if shaped[i] {
			l.shaped[i]++
		}
		// A value counts once for its kind, whose surest sign comes first.
		if passed[i] && (i == 0 || !passed[i-1] || signs[i-1].kind != signs[i].kind) {
			l.passed[i]++
		}
	}
}

func (l *Field) numbers(value string, try func(sign int, passes bool)) {
	for _, masked := range cpfMask.FindAllString(value, -1) {
		try(maskedCPF, catalog.ValidCPF(Digits(masked)))
	}
	try(writtenPhone, phone(value) || l.named && len(Digits(value)) <= 15 && strings.Trim(value, "0123456789+-.() ") == "")
	for _, found := range number.FindAllString(value, -1) {
		digits := Digits(found)
		// Stored as a number, a CPF has lost its leading zeros.
		if n := len(digits); n == 11 || n < 11 && found == value {
			try(bareCPF, catalog.ValidCPF(strings.Repeat("0", 11-n)+digits))
		}
		if n := len(digits); n == 11 || n == 13 {
			try(barePhone, mobile(digits) && !catalog.ValidCPF(digits))
		}
		if issuer(digits) {
			try(card, luhn(digits))
		}
	}
}

// Found returns the count of each kind that chance does not explain: most of
// the values of its shape pass, or far more than would by accident.
func (l *Field) Found() map[string]int {
	counts := map[string]int{}
	for i, s := range signs {
		passed, expected := float64(l.passed[i]), s.chance*float64(l.shaped[i])
		if passed > 0 && (s.chance == 0 || 2*l.passed[i] > l.shaped[i] || passed > expected+5*math.Sqrt(expected)+2) {
			counts[s.kind] += l.passed[i]
		}
	}
	return counts
}

// isIP leaves out the addresses that are nobody's, and names such as cafe::add.
func isIP(text string) bool {
	text = strings.TrimRight(text, ".")
	if strings.Count(text, ":") <= 2 && strings.Count(text, ".") == 3 {
		return slices.ContainsFunc(strings.Split(text, ":"), func(part string) bool { return part != text && isIP(part) }) || usable(text)
	}
	return strings.Count(text, ":") >= 3 && usable(text)
}

func usable(text string) bool {
	parsed, err := netip.ParseAddr(text)
	return err == nil && !parsed.IsLoopback() && !parsed.IsUnspecified()
}

func luhn(digits string) bool {
	sum := 0
	for i := range len(digits) {
		n := int(digits[len(digits)-1-i]-'0') << (i % 2)
		sum += n/10 + n%10
	}
	return sum%10 == 0
}

// Digits returns those of a text.
func Digits(text string) string {
	return strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, text)
}
