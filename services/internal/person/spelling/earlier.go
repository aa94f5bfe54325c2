package spelling

import (
	"slices"
	"strconv"
	"strings"

	"github.com/nyaruka/phonenumbers"
	"golang.org/x/net/idna"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/edn"
)

// earlierRules is how many rules may have read a kind before: the first version of
// its own or, for a rule that is newer than that, the two that stood in for it.
const earlierRules = 2

// Generations is how many ways there are in which an earlier rule may have spelt a
// value: as each read the same text, and from the value's two other usual forms.
const Generations = earlierRules + 2

// Under returns a text's value in one of those ways.
func (r Rule) Under(generation int, text string) (string, bool) {
	if generation >= earlierRules {
		value, ok := r.Normalize(text)
		forms := append(r.usualForms(value), value)
		return forms[min(generation-earlierRules, len(forms)-1)], ok
	}
	if r.Match == catalog.Phone || r.Match == catalog.CNPJ {
		return [earlierRules]catalog.Match{catalog.Digits, catalog.Exact}[generation].Normalize(text)
	}
	if r.Match == catalog.Tuple {
		return catalog.Exact.Normalize(text)
	}
	return r.Match.Normalize(text)
}

// Earlier returns the other spellings under which keyed hashes may remember a text
// that reads as value: what earlier rules made of it, and of the value's usual forms.
func (r Rule) Earlier(text, value string) (spellings []string) {
	if text == value && r.Match != catalog.Phone && r.Match != catalog.Tuple && (r.Match != catalog.Email || !strings.ContainsFunc(value, func(c rune) bool { return c > '~' })) {
		return nil
	}
	for generation := range earlierRules {
		if spelt, ok := r.Under(generation, text); ok {
			spellings = append(spellings, spelt)
		}
	}
	spellings = append(spellings, r.usualForms(value)...)
	slices.Sort(spellings)
	return slices.DeleteFunc(slices.Compact(spellings), func(spelt string) bool { return spelt == value })
}

// usualForms returns the spellings of a value that earlier rules kept apart.
func (r Rule) usualForms(value string) []string {
	switch at := strings.LastIndexByte(value, '@') + 1; {
	case value == "":
	case r.Match == catalog.Phone:
		return dialled(value, r.Region)
	case r.Match == catalog.Tuple:
		return withCommas(value)
	case r.Match == catalog.Email:
		if domain, err := idna.Lookup.ToASCII(value[at:]); err == nil {
			return []string{value[:at] + domain}
		}
	}
	return nil
}

// withCommas returns a tuple as people write it, and as JSON does.
func withCommas(value string) []string {
	tuple, _ := edn.Parse([]byte(value)) // the rule has read it
	parts := make([]string, len(tuple.Items))
	for i, item := range tuple.Items {
		parts[i] = item.String()
	}
	return []string{"[" + strings.Join(parts, ", ") + "]", "[" + strings.Join(parts, ",") + "]"}
}

// dialled returns a number's digits with its country code and, at home, without.
func dialled(value, region string) []string {
	digits := notDigits.ReplaceAllString(value, "")
	code := strconv.Itoa(phonenumbers.GetCountryCodeForRegion(strings.ToUpper(region)))
	if national, home := strings.CutPrefix(digits, code); home {
		return []string{digits, national}
	}
	return []string{digits}
}
