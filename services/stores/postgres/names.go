package postgres

import (
	"strings"

	"github.com/jackc/pgx/v5"
)

// splitOutside cuts a text at each separator that is not between double quotes.
func splitOutside(text string, separator rune) (parts []string) {
	quoted, start := false, 0
	for i, r := range text {
		if r == '"' {
			quoted = !quoted
		} else if r == separator && !quoted {
			parts, start = append(parts, strings.TrimSpace(text[start:i])), i+1
		}
	}
	return append(parts, strings.TrimSpace(text[start:]))
}

// alternatives returns the names in a setting such as "payer_id | payee_id".
func alternatives(text string) []string {
	if text == "" {
		return nil
	}
	return splitOutside(text, '|')
}

// splitName returns the parts of sales."Odd.Name" or of profile.contacts[].email, without quotes and brackets.
func splitName(text string) []string {
	parts := splitOutside(text, '.')
	for i, part := range parts {
		for strings.HasSuffix(part, "[]") {
			part = strings.TrimSuffix(part, "[]")
		}
		if len(part) > 1 && part[0] == '"' && part[len(part)-1] == '"' {
			part = strings.ReplaceAll(part[1:len(part)-1], `""`, `"`)
		}
		parts[i] = part
	}
	return parts
}

// written returns a name as the settings must have it.
func written(name string) string {
	if strings.ContainsAny(name, `."|[]`) || name != strings.TrimSpace(name) {
		return quote(name)
	}
	return name
}

// quote returns a name for SQL.
func quote(parts ...string) string { return pgx.Identifier(parts).Sanitize() }

// named returns the one thing that has a name: as it is spelt, or else in any letter case.
func named[T any](all []T, has func(thing T, equal func(a, b string) bool) bool) (found T, ok bool) {
	for _, equal := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		n := 0
		for _, thing := range all {
			if has(thing, equal) {
				found, n = thing, n+1
			}
		}
		if n > 0 {
			return found, n == 1
		}
	}
	return found, false
}

// array returns values as the text of one parameter, whatever the type of its elements.
func array(values []string) string {
	text := []byte{'{'}
	for i, value := range values {
		if i > 0 {
			text = append(text, ',')
		}
		text = append(append(append(text, '"'), escapeElement(value)...), '"')
	}
	return string(append(text, '}'))
}

var escapeElement = strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace
