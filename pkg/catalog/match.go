package catalog

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// Match is the rule that reduces the spellings of an identifier to one. It is
// applied both to a request's identifier and to the text of stored values.
//
// A missed spelling leaves data behind, and a collision erases someone else, so
// a rule refuses text that could mean two values. Blank text is never a value.
//
// A Match is the first version of its rule, and never changes, since keyed hashes
// were made by it. [Identifier.Normalize] applies the newest version.
type Match string

// The matching rules.
const (
	Exact   Match = "exact"   // byte for byte
	UUID    Match = "uuid"    // ignores case and hyphens
	Integer Match = "integer" // of any size; ignores a plus sign and leading zeros
	Email   Match = "email"   // ignores surrounding spaces, case and Unicode form
	CPF     Match = "cpf"     // ignores punctuation and restores leading zeros
	Digits  Match = "digits"  // ignores punctuation; leading zeros count
	Phone   Match = "phone"   // with or without the country code of the identifier's region
	CNPJ    Match = "cnpj"    // with or without letters; ignores punctuation and restores leading zeros
	Tuple   Match = "tuple"   // an EDN vector; ignores the commas and spaces between its values
)

type rule struct {
	normalize func(string) (string, bool)
	expects   string       // completes "expected ..."
	types     []datom.Type // whose text the rule can read
}

var numeric = []datom.Type{datom.String, datom.Long, datom.BigInt}

// No rule reads a ref: the same entity id is someone else on another shard.
var rules = map[Match]rule{
	Exact: {normalizeExact, "some text", []datom.Type{
		datom.BigDec, datom.BigInt, datom.Boolean, datom.Bytes, datom.Double, datom.Float, datom.Instant,
		datom.Keyword, datom.Long, datom.String, datom.Symbol, datom.Tuple, datom.URI, datom.UUID,
	}},
	UUID:    {normalizeUUID, "a UUID of 32 hexadecimal digits", []datom.Type{datom.String, datom.UUID}},
	Email:   {normalizeEmail, "an e-mail address, with text on both sides of an @ and no name or brackets around it", []datom.Type{datom.String}},
	Integer: {normalizeInteger, "a whole number, with no exponent or separators", numeric},
	CPF:     {normalizeCPF, "a CPF of at most 11 digits, not all zeros, with no letters or exponent", numeric},
	Digits:  {normalizeDigits, "digits and punctuation, with no letters or exponent", numeric},
	Phone:   {func(text string) (string, bool) { return normalizePhone(text, "") }, "one phone number, with its area code", numeric},
	CNPJ:    {normalizeCNPJ, "a CNPJ of 14 letters and digits, not all zeros", numeric},
	Tuple:   {normalizeTuple, "2 to 8 values in square brackets, as in [2 \"a\"]", []datom.Type{datom.String, datom.Tuple}},
}

// String returns the rule's name.
func (m Match) String() string { return string(m) }

// Known reports whether there is such a rule.
func (m Match) Known() bool { return rules[m].normalize != nil }

// Normalize returns the one spelling of text, or false if it is no such value.
func (m Match) Normalize(text string) (string, bool) {
	rule, ok := rules[m]
	if !ok {
		return "", false
	}
	return rule.normalize(text)
}

// Strong reports whether the rule is UUID or Integer. [Identifier.IsID] says
// whether a kind of identifier belongs to one person for good.
func (m Match) Strong() bool { return m == UUID || m == Integer }

func normalizeExact(text string) (string, bool) {
	if trim(text) == "" {
		return "", false
	}
	return text, true
}

func normalizeUUID(text string) (string, bool) {
	s := strings.TrimPrefix(strings.ToLower(tidy(text)), "urn:uuid:")
	if strings.HasPrefix(s, "{") && strings.HasSuffix(s, "}") {
		s = s[1 : len(s)-1]
	}
	hex := make([]byte, 0, 32)
	for _, r := range s {
		switch {
		case isDigit(r) || 'a' <= r && r <= 'f':
			hex = append(hex, byte(r))
		case !unicode.Is(unicode.Pd, r):
			return "", false
		}
	}
	if len(hex) != 32 {
		return "", false
	}
	s = string(hex)
	return s[:8] + "-" + s[8:12] + "-" + s[12:16] + "-" + s[16:20] + "-" + s[20:], true
}

func normalizeEmail(text string) (string, bool) {
	// Lowering would turn every invalid byte into the same character.
	if !utf8.ValidString(text) {
		return "", false
	}
	// Letters are lowered one by one, since full case folding makes ß and ss one
	// address. Decomposing first keeps the dot of İ. Both sigmas share a capital.
	s := strings.ToLower(norm.NFD.String(tidy(text)))
	s = norm.NFC.String(strings.ReplaceAll(s, "ς", "σ"))
	if at := strings.LastIndexByte(s, '@'); at < 1 || at == len(s)-1 {
		return "", false
	}
	// A display name, a link or a list would match nobody, and end as not-found.
	quoted := strings.HasPrefix(s, `"`) && strings.Count(s, `"`) == 2 && strings.Contains(s, `"@`)
	if rest := s[strings.LastIndexByte(s, '"')+1:]; strings.Count(rest, "@") != 1 || strings.ContainsAny(rest, " <>,;:") || !quoted && rest != s {
		return "", false
	}
	return s, true
}

// tidy trims text and turns full-width characters into ordinary ones.
func tidy(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		text = width.Fold.String(text)
	}
	return trim(text)
}

func trim(text string) string { return strings.TrimFunc(text, invisible) }

// invisible covers spaces, non-breaking ones too, and the zero-width and
// direction marks that come along with copied text.
func invisible(r rune) bool {
	return unicode.IsSpace(r) || unicode.IsControl(r) || r >= utf8.RuneSelf && unicode.Is(unicode.Cf, r)
}
