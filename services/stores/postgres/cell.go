package postgres

import (
	"crypto/rand"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
)

// cell is a column, or a path in one, that the settings name or that ties a row to its owner.
type cell struct {
	*column
	// field is how the settings write it, and position its place in table.cells.
	field    string
	position int
	path     []string
	// kinds are those of the identifiers that it holds, and personal means that one says something by itself.
	kinds               []string
	personal, canonical bool
	tag                 string
	replacement         *string
	link                *link
	// side is the party whose it is, unless it is common to all.
	side   string
	common bool
	// fixed means that it refers to a listed table, and cannot be null. It stays for as long as its row does.
	fixed bool
}

func (x *cell) scalar() bool { return !x.isJSON() && !x.isArray() }

// longestRead bounds what is read of a value that is no identifier. That tells whether it is blank.
const longestRead = "200"

// sql returns the text of its column, which is JSON unless the cell is scalar.
func (x *cell) sql(alias string) string {
	name := alias + "." + quote(x.name)
	switch {
	case x.isArray():
		return "to_json(" + name + ")::text"
	case x.typeName == "inet":
		return "abbrev(" + name + ")" // its cast adds /32
	case x.isJSON() || len(x.kinds) > 0:
		return name + "::text"
	}
	return "left(" + name + "::text, " + longestRead + ")"
}

// held returns the values in its column's text that say something.
func (x *cell) held(text string) (found []string) {
	if text == null || len(x.path) == 0 && x.isBlank(text) {
		return nil
	} else if x.scalar() {
		return []string{text}
	}
	rewrite(json.RawMessage(text), x.path, func(value string) bool {
		found = append(found, value)
		return false
	})
	return found
}

// without returns its column's new value as JSON, with some of the cell's values gone, or all if none are named.
func (x *cell) without(text string, some []string) json.RawMessage {
	if len(x.path) > 0 || len(some) > 0 && !x.scalar() {
		left := rewrite(json.RawMessage(text), x.path, func(value string) bool { return len(some) == 0 || slices.Contains(some, value) })
		if string(left) != "null" {
			return left
		}
	}
	blank, _ := x.blank()
	if blank == null {
		return json.RawMessage("null")
	} else if x.isJSON() && json.Valid([]byte(blank)) {
		return json.RawMessage(blank)
	}
	quoted, _ := json.Marshal(blank) // it is a string
	return quoted
}

// randomMark stands, in a replacement, for letters and digits that differ in each row.
const randomMark = "{random}"

// The usual replacements. No mail is delivered to the domain, and the numbers lie in the lowest quarter of their types.
const (
	blankText   = "erased"
	blankDomain = "@erased.invalid"
	blankShort  = "~"
	blankUUID   = "00000000-0000-0000-0000-"
	blankDate   = "0001-01-01"
)

var (
	blankPrefixes = map[string]string{"int4": "-20", "int8": "-9000"}
	blankDigits   = map[string]int{"int4": 8, "int8": 15}
	blankOfType   = map[string]string{"bool": "false", "bytea": `\x`, "json": "{}", "jsonb": "{}", "inet": "0.0.0.0", "tsvector": "", "interval": "00:00:00"}
	isBlankText   = regexp.MustCompile(`^erased(-[a-z2-7]{12})?(@erased\.invalid)?$`).MatchString
	isZero        = regexp.MustCompile(`^0(\.0+)?$`).MatchString
)

// random returns n of some characters.
func random(n int, characters string) string {
	text := make([]byte, n)
	_, _ = rand.Read(text) // it never fails
	for i, b := range text {
		text[i] = characters[int(b)%len(characters)]
	}
	return string(text)
}

const letters, digits = "abcdefghijklmnopqrstuvwxyz234567", "0123456789"

// blank returns what replaces its value: NULL if the column allows, and otherwise a constant or, in a unique column, a random value.
func (x *cell) blank() (text string, known bool) {
	switch {
	case x.replacement != nil:
		return strings.ReplaceAll(*x.replacement, randomMark, random(12, letters)), true
	case !x.required && !x.oneNull:
		return null, true
	case x.isText():
		return x.blankText(), true
	case x.isArray():
		return "{}", true
	case x.isTime():
		return blankDate, true
	case x.typeName == "uuid" && x.unique:
		return blankUUID + random(12, digits), true
	case x.typeName == "uuid":
		return blankUUID + "000000000000", true
	case x.unique && blankDigits[x.typeName] > 0:
		return blankPrefixes[x.typeName] + random(blankDigits[x.typeName], digits), true
	case x.category == "N":
		return "0", true
	}
	text, known = blankOfType[x.typeName]
	return text, known
}

func (x *cell) blankText() string {
	text, room := blankText, x.modifier-4
	if x.unique {
		text += "-" + random(12, letters)
	}
	switch address := x.tag == "email" || slices.Contains(x.kinds, "email"); {
	case address && (room < 0 || room >= len(text+blankDomain)):
		return text + blankDomain
	case room < 0 || room >= len(text):
		return text
	case x.unique:
		return blankShort + random(room-1, letters)
	}
	return blankShort
}

// isBlank reports whether a column's text is empty, or is what blank gives. A column that may be null has no other blank than that.
func (x *cell) isBlank(text string) bool {
	switch {
	case x.isText() && text == "", !x.scalar() && (text == "[]" || text == "{}" || text == "null"):
		return true
	case x.replacement != nil:
		before, after, varies := strings.Cut(*x.replacement, randomMark)
		return text == *x.replacement || varies && len(text) == len(before)+12+len(after) && strings.HasPrefix(text, before) && strings.HasSuffix(text, after) &&
			strings.Trim(text[len(before):len(before)+12], letters) == "" && len(before+after) > 0
	case x.isText():
		if strings.TrimRight(text, letters) == blankShort { // only in a column that has no room for more
			usual, _ := x.blank()
			return strings.HasPrefix(usual, blankShort) && len(text) == len(usual)
		}
		return strings.HasPrefix(text, blankText) && isBlankText(text)
	case !x.required && !x.oneNull:
		return false
	case x.isTime():
		return strings.HasPrefix(text, blankDate) || strings.HasPrefix(text, "0001-12-31") && strings.HasSuffix(text, " BC") // midnight in another zone
	case x.typeName == "uuid":
		return strings.HasPrefix(text, blankUUID) && x.tag != ""
	case x.unique && blankDigits[x.typeName] > 0:
		return strings.HasPrefix(text, blankPrefixes[x.typeName]) && len(text) == len(blankPrefixes[x.typeName])+blankDigits[x.typeName]
	case x.category == "N":
		return isZero(text) && (x.tag != "" || len(x.kinds) == 0) // a customer's number may really be 0
	}
	blank, known := blankOfType[x.typeName]
	return known && text == blank
}
