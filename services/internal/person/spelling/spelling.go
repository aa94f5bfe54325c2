// Package spelling reads the identifiers that stores hold, which are less tidy
// than those that requests give, and knows how earlier rules spelt them.
package spelling

import (
	"slices"
	"strings"
	"unicode"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// Version is that of the rules. Raise it when any text comes to be read otherwise,
// and have Earlier give what the last version made of it.
const Version = "2"

// Rule is how one kind of identifier is read.
type Rule struct{ catalog.Identifier }

// Of returns the rule of a kind.
func Of(c *catalog.Catalog, kind string) Rule { return Rule{c.Identifiers[kind]} }

// String names the rule with all that its readings depend on, as in "phone/2/BR".
func (r Rule) String() string {
	name := r.Match.String() + "/" + Version
	switch {
	case r.Region != "":
		name += "/" + strings.ToUpper(r.Region)
	case r.Match == catalog.Exact && r.IsID():
		name += "/id"
	}
	return name
}

// Named returns the rule that has a name. A name with no version is of the first.
func Named(name string) (source.Matcher, bool) {
	match, rest, versioned := strings.Cut(name, "/")
	r := Rule{catalog.Identifier{Match: catalog.Match(match)}}
	if !versioned {
		return r.Match, r.Match.Known()
	}
	if _, detail, _ := strings.Cut(rest, "/"); r.Match == catalog.Phone {
		r.Region = detail
	} else {
		r.Role = catalog.Role(detail)
	}
	return r, r.Match.Known() && r.String() == name
}

// Reading is what a stored value says.
type Reading struct {
	// Value is the identifier that it plainly is, if any.
	Value string
	// Maybe lists what it may be: identifiers, and keys that Near gives for them.
	Maybe []string
	// Blank means that it holds nothing.
	Blank bool
}

// Unread reports whether it holds something, and no identifier for certain.
func (r Reading) Unread() bool { return r.Value == "" && !r.Blank }

// keyMark begins a key that is no identifier. Every rule drops it from a value.
const keyMark = "\u200b"

// UnreadKey finds, in a look-up, every value that is Unread.
const UnreadKey = keyMark + "unread"

// IsKey reports whether an entry of Reading.Maybe is a key, and no identifier.
func IsKey(entry string) bool { return strings.HasPrefix(entry, keyMark) }

// Keys returns every key under which a look-up by m finds a stored text.
func Keys(m source.Matcher, text string) []string {
	r, reads := m.(Rule)
	if !reads {
		if value, ok := m.Normalize(text); ok {
			return []string{value}
		}
		return nil
	}
	switch reading := r.Read(text); {
	case reading.Blank:
		return nil
	case reading.Unread():
		return append(reading.Maybe, UnreadKey)
	default:
		return append(reading.Maybe, reading.Value)
	}
}

// Read reads a stored text.
func (r Rule) Read(text string) Reading { return r.read(text, 0).tidy() }

// maxNesting bounds how many wrappers are taken off a value.
const maxNesting = 4

func (r Rule) read(text string, depth int) Reading {
	trimmed := strings.TrimFunc(text, func(c rune) bool { return unicode.IsSpace(c) || unicode.In(c, unicode.Cc, unicode.Cf) })
	if trimmed == "" {
		return Reading{Blank: true}
	}
	value, ok := r.Normalize(text)
	switch {
	case ok && r.Match == catalog.Exact:
		return Reading{Value: value, Maybe: r.withinExact(value, trimmed, depth)}
	case ok && r.Match == catalog.Email && !bareAddress(value):
		// The rule takes "(ana@example.com)" for an address of its own.
		inner := r.unwrap(trimmed, depth)
		if inner.Value == "" {
			inner.Value = value
		}
		inner.Maybe = append(inner.Maybe, value)
		return inner
	case ok && r.numeric():
		return Reading{Value: value, Maybe: r.withinNumber(trimmed)}
	case ok:
		return Reading{Value: value}
	}
	return r.unwrap(trimmed, depth)
}

func (r Reading) tidy() Reading {
	if len(r.Maybe) > 0 {
		slices.Sort(r.Maybe)
		r.Maybe = slices.DeleteFunc(slices.Compact(r.Maybe), func(key string) bool { return key == r.Value })
	}
	return r
}

// All returns everything that the value is or may be.
func (r Reading) All() []string {
	if r.Value == "" {
		return r.Maybe
	}
	return append(slices.Clip(r.Maybe), r.Value)
}

// Among reads several values that stand in the place of one.
func Among(readings ...Reading) Reading {
	all, one := Reading{Blank: true}, ""
	for _, r := range readings {
		all.Maybe, all.Blank = append(all.Maybe, r.All()...), all.Blank && r.Blank
		if r.Value != "" {
			one = r.Value
		}
	}
	if !slices.ContainsFunc(readings, func(r Reading) bool { return r.Value != one && len(r.All()) > 0 }) {
		all.Value = one
	}
	return all.tidy()
}

func (r Reading) doubted() Reading { return Reading{Maybe: r.All(), Blank: r.Blank} }

// SelfEvident reports whether nothing else looks like such an identifier, so that
// one may be taken from where the catalog did not quite point.
func (r Rule) SelfEvident() bool { return r.Match == catalog.Email || r.Match == catalog.UUID }

func (r Rule) numeric() bool {
	return !r.SelfEvident() && r.Match != catalog.Exact && r.Match != catalog.Tuple
}
