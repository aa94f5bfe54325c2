// Package person decides who a request means, and whose a record is. It reads and writes nothing itself, so the
// planner, the stores and the verifier cannot disagree. docs/concepts/whose-data.md gives the rules and their
// reasons.
//
// Stores report the identifiers that their records carry (record.go), and roles.go says which kinds name a person
// for good. [Model.Identify] (who.go) grows a circle of the accounts that are one person's (circle.go), and sorts
// their identifiers by who else has them (identity.go). What other records and stores show refines that
// (company.go, hearsay.go). The result is a [Person], whose Judge gives the verdict on any record (evidence.go),
// and [Verdict.Fate] says what an erasure then does.
package person

import "slices"

// Identifier is one normalised value of a kind.
type Identifier struct{ Kind, Value string }

// Keyer gives the key by which an identifier is compared: its keyed hash, or its text.
type Keyer func(Identifier) string

// Plain is the Keyer for what never leaves memory.
func Plain(id Identifier) string { return id.Kind + "\x00" + id.Value }

// Set is keys, sorted.
type Set []string

// Has reports whether any of the keys is in the set.
func (s Set) Has(keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool {
		_, has := slices.BinarySearch(s, key)
		return has
	})
}

// With returns a set that has more keys.
func (s Set) With(keys ...string) Set {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(s, Set(keys)))))
}

// Person is what is known of someone, as keys.
type Person struct {
	// Own are the identifiers that are theirs alone. Former are those of them that they gave up.
	Own    Set `json:"own,omitempty"`
	Former Set `json:"former,omitempty"`
	// Standing lists the kinds of id that stand for them, and of which they have one.
	Standing Set `json:"strong,omitempty"`
	// Others are identifiers that are known to be someone else's.
	Others Set `json:"others,omitempty"`
	// Common are the identifiers that they have or had, and that someone else has too.
	Common Set `json:"common,omitempty"`
	// Doubted are identifiers that may be theirs.
	Doubted Set `json:"doubted,omitempty"`
	// Near are the keys of what their identifiers become when they lose digits.
	Near Set `json:"near,omitempty"`
	// Claimed are the placeholders that really are their ids.
	Claimed Set `json:"claimed,omitempty"`
}

// Sought returns every key that can make a record concern the person.
func (p Person) Sought() Set { return p.Own.With(slices.Concat(p.Common, p.Doubted, p.Near)...) }

// Value is one identifier in a record.
type Value struct {
	// Identifier has no Value if the record's cannot be read, or is only known by its keys.
	Identifier
	Role Role
	// Keys are those of what it plainly is, under each version of its rule.
	Keys []string
	// Maybe are the keys of what it may be.
	Maybe []string
	// Placeholder means that it is on its kind's list.
	Placeholder bool
	// Past means that the record has another value now.
	Past bool
	// Known is set on a reference to another record, and is the verdict on that one.
	Known Verdict
}

// Read returns the value of a field that plainly holds id, or may hold one of some others.
func (m *Model) Read(id Identifier, maybe []string, key Keyer) Value {
	v := Value{Identifier: id, Role: m.Role(id.Kind)}
	if id.Value != "" {
		v.Keys, v.Placeholder = []string{key(id)}, m.IsPlaceholder(id)
	}
	for _, value := range maybe {
		if guess := (Identifier{id.Kind, value}); !m.IsPlaceholder(guess) {
			v.Maybe = append(v.Maybe, key(guess))
		}
	}
	return v
}

// Party is the identifiers that a record has of one of the people whom it names.
type Party []Value

// Verdict says whose a record is.
type Verdict int

// The verdicts. Of those on a record's parties, the greatest counts.
const (
	Unrelated Verdict = iota
	// Others has an identifier of the person's, and is someone else's. It stays, and is listed.
	Others
	// Undetermined may be the person's or another's, and nobody could tell. It stays, and is listed.
	Undetermined
	// Unclear has a value that may be the person's, and someone who looks at it could tell.
	Unclear
	// Theirs is the person's alone.
	Theirs
	// Shared is the person's, and someone else's too.
	Shared
)

// Judge gives the verdict on a record.
func (p Person) Judge(parties ...Party) Verdict {
	verdict, strangers := Unrelated, false
	for _, party := range parties {
		e := p.weigh(party)
		one := e.verdict()
		verdict, strangers = max(verdict, one), strangers || one < Theirs && e.named
	}
	if verdict == Theirs && strangers {
		return Shared
	}
	return verdict
}

// Is reports whether a value plainly is one of the person's own.
func (p Person) Is(v Value) bool {
	if v.Placeholder {
		return p.Claimed.Has(v.Keys...)
	}
	return p.Own.Has(v.Keys...) && !p.Doubted.Has(v.Keys...)
}

// Names reports whether a value is an id that is the person's for good, so that even what is written with it later is theirs.
func (p Person) Names(v Value) bool {
	return v.Role != Contact && !v.Placeholder && p.Is(v) && !p.Former.Has(v.Keys...)
}

// Company returns the identifiers of a party, if knowing whose the others are
// could change the verdict on it. Identity.Beside finds that out.
func (p Person) Company(party Party) (ids []Identifier) {
	e := p.weigh(party)
	unknown := !e.standing && e.newContact
	if e.verdict() == Unrelated {
		return nil
	}
	for _, v := range party {
		if v.Value != "" && (!v.Placeholder || p.Is(v)) && !v.Past {
			ids = append(ids, v.Identifier)
			unknown = unknown || v.Role != Contact && (!e.standing || p.stands(v)) && !p.Own.Has(v.Keys...) && !p.Others.Has(v.Keys...)
		}
	}
	if !unknown {
		return nil
	}
	return ids
}

func (p Person) stands(v Value) bool { return v.Role == Standing || p.Standing.Has(v.Kind) }
