package catalog

import (
	"encoding/json"
	"slices"
	"strings"
)

// Placeholders is a list of values that name nobody, such as a guest's 0. It is
// no slice, so that an Identifier can be compared. The zero value stands for the
// rule's own list.
type Placeholders struct{ encoded string }

// PlaceholdersOf returns a list of exactly these values, which may be none.
func PlaceholdersOf(values ...string) Placeholders {
	encoded, _ := json.Marshal(values) // strings always encode
	return Placeholders{string(encoded)}
}

// Values returns what PlaceholdersOf was given.
func (p Placeholders) Values() (values []string) {
	_ = json.Unmarshal([]byte(p.encoded), &values) // the zero value has none
	return values
}

// UnmarshalYAML reads a list, for the YAML libraries that look for this method.
func (p *Placeholders) UnmarshalYAML(unmarshal func(any) error) error {
	var values []string
	err := unmarshal(&values)
	*p = PlaceholdersOf(values...)
	return err
}

// MarshalYAML is the inverse of UnmarshalYAML.
func (p Placeholders) MarshalYAML() (any, error) {
	if p.encoded == "" {
		return nil, nil
	}
	return append([]string{}, p.Values()...), nil
}

var (
	blankUUIDs = []string{"00000000-0000-0000-0000-000000000000", "ffffffff-ffff-ffff-ffff-ffffffffffff"}
	// What programs write for a missing value. Case counts, since Null is a surname.
	blankTexts = []string{"null", "NULL", "None", "nil", "undefined", "NaN", "N/A", "n/a", "-", "0", "-1", "[object Object]"}
	blankIDs   = []string{"null", "none", "unknown", "guest", "anonymous"}
	blankBoxes = []string{"noemail", "no-email", "nomail", "noreply", "no-reply", "sememail", "naotem"}
)

// IsPlaceholder reports whether a normalised value is on the kind's list of placeholders.
func (id Identifier) IsPlaceholder(value string) bool {
	if id.Placeholders != (Placeholders{}) {
		return slices.ContainsFunc(id.Placeholders.Values(), func(text string) bool {
			normal, ok := id.Normalize(text)
			return ok && normal == value
		})
	}
	switch id.Match {
	case Integer:
		return value == "0" || value == "-1"
	case UUID:
		return slices.Contains(blankUUIDs, value)
	case Email:
		box, _, _ := strings.Cut(value, "@")
		return slices.Contains(blankBoxes, box)
	case Exact:
		return slices.Contains(blankTexts, value) || slices.Contains(blankUUIDs, value) || id.IsID() && slices.Contains(blankIDs, strings.ToLower(value))
	case Tuple: // a composite whose parts are all missing
		return !slices.ContainsFunc(strings.Fields(strings.Trim(value, "[]")), func(part string) bool { return part != "nil" && part != "null" })
	case Phone:
		value = nationalNumber(value)
	}
	// One digit over and over. A short number may be so by chance.
	return value != "" && strings.Trim(value, value[:1]) == "" && (value[0] == '0' || len(value) >= 8)
}
