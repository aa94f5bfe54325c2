package spelling

import (
	"encoding/json"
	"html"
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

const (
	address = `[\pL\pM\pN\p{Cf}_][\pL\pM\pN\p{Cf}_.+'%!$*~^-]*(?:[@＠]|%40)[\pL\pM\pN\p{Cf}_.-]*[\pL\pM\pN]`
	// In a list, a display name has no comma unless it is quoted.
	displayName = `(?:"[^"]*"\s*|[^,;<>@"]*)`
)

// mentions finds the identifiers inside a longer text.
var mentions = map[catalog.Match]*regexp.Regexp{
	catalog.Email: regexp.MustCompile(address),
	catalog.UUID:  regexp.MustCompile(`(?i)[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{32,}`),
	// Whole words, so that the digits of a date or a uuid are nobody's number.
	catalog.Integer: regexp.MustCompile(`[^\s,;|/()\[\]{}"'=:#]+`),
	catalog.CPF:     regexp.MustCompile(`\d[\d.-]{7,}\d`),
	catalog.CNPJ:    regexp.MustCompile(`(?i)[0-9a-z]{2}\.?[0-9a-z]{3}\.?[0-9a-z]{3}/?[0-9a-z]{4}-?\d{2}`),
	catalog.Phone:   regexp.MustCompile(`[+(]*\d[\d ().-]{5,}\d`),
	catalog.Digits:  regexp.MustCompile(`[+(]*\d[\d ().-]{5,}\d`),
	catalog.Tuple:   regexp.MustCompile(`\[[^\[\]]*\]`),
	catalog.Exact:   regexp.MustCompile(`[^\s,;|]+`),
}

var (
	// What may stand around one address, which is @ here, and leave it plain.
	aroundAddress = regexp.MustCompile(`(?i)^(?:.*<\s*(?:mailto:)?@\s*>|(?:mailto:|smtp:|e-?mail\s*[:=]\s*)?['"(\[{*\x60]*@['")\]}*\x60]*(?:\s*\([^()]*\)|\?\S*)?)[\s.,;]*$`)
	// And what may stand around one number, which is # here.
	aroundNumber = regexp.MustCompile(`(?i)^(?:(?:id|cpf|cnpj|tel|sms|phone|fone|cel|whatsapp)\.?\s*[:=]?\s*|#|=)?['"(\[{]*#['")\]}]*(?:\s*\(\pL+\))?[\s,;]*$`)
	// How Python prints bytes, and once printed text.
	pythonText   = regexp.MustCompile(`\b[bu]('[^']*')`)
	prefixed     = regexp.MustCompile(`^(?:\pL+[-_])?(\d+)[LN]?$`)
	jsonScalar   = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*`)
	namedAddress = regexp.MustCompile(displayName + `<\s*(?:mailto:)?` + address + `\s*>|(?:mailto:)?` + address)
)

// bareAddress reports whether a normalised address has nothing stuck to its ends.
func bareAddress(value string) bool {
	box, domain, _ := strings.Cut(value, "@")
	return strings.HasPrefix(box, `"`) || !strings.ContainsAny(box, "()[]{}=/\\|`*?&#") && !strings.HasPrefix(box, "'") &&
		!strings.ContainsFunc(domain, func(c rune) bool {
			return c < utf8.RuneSelf && !unicode.IsLetter(c) && !unicode.IsDigit(c) && !strings.ContainsRune("._-", c)
		})
}

// unwrap reads a text that is not, as it stands, an identifier.
func (r Rule) unwrap(text string, depth int) Reading {
	if depth == maxNesting {
		return Reading{}
	}
	if leaves, ok := jsonLeaves(text); ok {
		return r.readLeaves(leaves, depth)
	}
	if plain := unescape(text); plain != text {
		return r.read(plain, depth+1)
	}
	if reading, is := r.readNumeral(text); is {
		return reading
	}
	var found []Reading
	rest := mentions[r.Match].ReplaceAllStringFunc(pythonText.ReplaceAllString(text, "$1"), func(mention string) string {
		reading := r.mention(mention)
		if len(reading.All()) == 0 {
			return mention
		}
		if found = append(found, reading); r.Match == catalog.Email {
			return "@"
		}
		return "#"
	})
	switch all := Among(found...); {
	case len(found) == 0:
		return Reading{}
	case r.Match == catalog.UUID, r.Match == catalog.Email && aroundAddress.MatchString(rest), r.numeric() && aroundNumber.MatchString(rest):
		return all
	default:
		return all.doubted()
	}
}

var atSigns = strings.NewReplacer(`\u0040`, "@", " @ ", "@", " @", "@", "@ ", "@")

// unescape undoes one layer of escapes. It leaves a plus, which is part of an address and of a phone number.
func unescape(text string) string {
	text = html.UnescapeString(text)
	if strings.Count(text, "@") < 2 {
		text = atSigns.Replace(text)
	}
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// mention reads one match of mentions.
func (r Rule) mention(text string) Reading {
	if value, ok := r.Normalize(strings.ReplaceAll(text, "%40", "@")); ok {
		return Reading{Value: value}
	}
	if reading, is := r.readNumeral(text); is {
		return reading
	}
	if number := prefixed.FindStringSubmatch(text); number != nil && number[1] != text && r.Match == catalog.Integer {
		return r.mention(number[1]).doubted()
	}
	if r.Match != catalog.Phone {
		return Reading{}
	}
	return localNumber(text)
}

// readLeaves reads the keys and values of some JSON. Among several numbers, none is surely the id.
func (r Rule) readLeaves(leaves []leaf, depth int) Reading {
	var found []Reading
	values := 0
	for _, l := range leaves {
		if reading := r.read(l.text, depth+1); !l.key {
			found, values = append(found, reading), values+1
		} else if r.SelfEvident() && len(reading.All()) > 0 {
			found = append(found, reading)
		} else if reading.Value != "" {
			found = append(found, reading.doubted())
		}
	}
	if values > 1 && !r.SelfEvident() {
		return Among(found...).doubted()
	}
	return Among(found...)
}

type leaf struct {
	text string
	key  bool
}

// jsonLeaves returns the keys, strings and numbers of a JSON object, array or string.
func jsonLeaves(text string) (leaves []leaf, ok bool) {
	if !strings.ContainsAny(text[:1], `{["`) || !json.Valid([]byte(text)) {
		return nil, false
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	for {
		token, err := decoder.Token()
		if err != nil {
			return leaves, true
		}
		switch token := token.(type) {
		case string:
			rest := strings.TrimLeftFunc(text[decoder.InputOffset():], unicode.IsSpace)
			leaves = append(leaves, leaf{token, strings.HasPrefix(rest, ":")})
		case json.Number:
			leaves = append(leaves, leaf{text: token.String()})
		}
	}
}

// withinExact returns what else an exact value may be: itself without padding, a
// value inside its JSON or, for an id, one of a list.
func (r Rule) withinExact(value, trimmed string, depth int) (maybe []string) {
	if trimmed != value {
		maybe = r.mention(trimmed).All()
	}
	if leaves, ok := jsonLeaves(trimmed); ok && depth < maxNesting {
		return append(maybe, r.readLeaves(leaves, depth).All()...)
	}
	if r.IsID() && strings.ContainsAny(value, ",;|") {
		maybe = append(maybe, mentions[catalog.Exact].FindAllString(value, -1)...)
	}
	return maybe
}

// Without returns a list, or a longer text, less its mentions of some identifiers.
// JSON stays JSON. What only may be such a mention, as a rounded number, stays.
func (r Rule) Without(text string, drop func(value string) bool) string {
	dropped := func(mention string) bool {
		value := r.Read(mention).Value
		return value != "" && drop(value)
	}
	if _, isJSON := jsonLeaves(text + " "); isJSON {
		return jsonScalar.ReplaceAllStringFunc(text, func(scalar string) string {
			var inner string
			if json.Unmarshal([]byte(scalar), &inner) != nil { // a number
				if dropped(scalar) {
					return "null"
				}
			} else if left := r.Without(inner, drop); left != inner {
				quoted, _ := json.Marshal(left) // a string always encodes
				return string(quoted)
			}
			return scalar
		})
	}
	if dropped(text) {
		return ""
	}
	if plain := unescape(text); plain != text {
		if left := r.Without(plain, drop); left != plain {
			return left
		}
	}
	finder := mentions[r.Match]
	if r.Match == catalog.Email {
		finder = namedAddress
	}
	left := finder.ReplaceAllStringFunc(text, func(mention string) string {
		if dropped(mention) {
			return ""
		}
		return mention
	})
	if left == text {
		return text
	}
	return strings.Trim(left, ",;|/ ")
}
