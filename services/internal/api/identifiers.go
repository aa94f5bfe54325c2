package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// Limits on what one request may name.
const (
	MaxIdentifiers = 100
	MaxValueBytes  = 1024 // of an identifier or a key
)

var errIdentifiers = errors.New("identifiers must map each kind to a string, a number or a list of them")

// Identifiers holds a person's identifiers by kind.
type Identifiers map[string][]string

// UnmarshalJSON takes a string, a number or a list of them for each kind. A
// number keeps its text, so a long one loses no digit.
func (ids *Identifiers) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		if open == nil && err == nil {
			return nil
		}
		return errIdentifiers
	}
	// Read key by key: decoding into a map would drop a repeated kind in silence.
	for *ids = (Identifiers{}); decoder.More(); {
		key, err := decoder.Token()
		var value any
		if err != nil || decoder.Decode(&value) != nil {
			return errIdentifiers
		}
		list, ok := value.([]any)
		if !ok {
			list = []any{value}
		}
		for _, v := range list {
			switch v.(type) {
			case string, json.Number:
				(*ids)[key.(string)] = append((*ids)[key.(string)], fmt.Sprint(v))
			default:
				return errIdentifiers
			}
		}
	}
	return nil
}

// Normalize returns the identifiers in their one spelling, sorted and without
// repeats, or an error of kind rpc.Invalid.
func (ids Identifiers) Normalize(c *catalog.Catalog) (Identifiers, error) {
	normal, count := Identifiers{}, 0
	for _, kind := range slices.Sorted(maps.Keys(ids)) {
		for _, value := range ids[kind] {
			if count++; count > MaxIdentifiers {
				return nil, rpc.Errorf(rpc.Invalid, "a request names one person, by at most %d identifiers", MaxIdentifiers)
			}
			if len(value) > MaxValueBytes {
				return nil, rpc.Errorf(rpc.Invalid, "an identifier is longer than %d bytes", MaxValueBytes)
			}
			value, err := c.Normalize(kind, value)
			if err != nil {
				return nil, rpc.Errorf(rpc.Invalid, "%v", err)
			}
			normal.Add(kind, value)
		}
	}
	if count == 0 {
		return nil, rpc.Errorf(rpc.Invalid, "give at least one identifier, of the kinds %v", slices.Sorted(maps.Keys(c.Identifiers)))
	}
	return normal, nil
}

// Readable is Normalize for identifiers that were accepted once. It leaves out what today's catalog refuses.
func (ids Identifiers) Readable(c *catalog.Catalog) Identifiers {
	normal := Identifiers{}
	for _, id := range ids.List() {
		if value, err := c.Normalize(id.Kind, id.Value); err == nil {
			normal.Add(id.Kind, value)
		}
	}
	return normal
}

// Add adds a value in order, unless it is there.
func (ids Identifiers) Add(kind, value string) {
	if i, there := slices.BinarySearch(ids[kind], value); !there {
		ids[kind] = slices.Insert(ids[kind], i, value)
	}
}

// Has reports whether a value was added.
func (ids Identifiers) Has(kind, value string) bool {
	_, there := slices.BinarySearch(ids[kind], value)
	return there
}

// Hashes returns the keyed hash of each normalised identifier, sorted.
func (ids Identifiers) Hashes(keys *keyring.Keyring) []string {
	var hashes []string
	for kind, values := range ids {
		for _, value := range values {
			hashes = append(hashes, IdentifierHash(keys, kind, value))
		}
	}
	slices.Sort(hashes)
	return hashes
}

// AllHashes returns the hashes under which identifiers, as they were given, may be
// on record: by today's matching rules, and by earlier ones.
func (ids Identifiers) AllHashes(c *catalog.Catalog, keys *keyring.Keyring) (hashes person.Set) {
	for _, id := range ids.List() {
		rule := spelling.Of(c, id.Kind)
		value, ok := rule.Normalize(id.Value)
		spellings := rule.Earlier(id.Value, value)
		if ok {
			spellings = append(spellings, rule.Meanings(value)...)
		}
		hashes = append(hashes, Identifiers{id.Kind: spellings}.Hashes(keys)...)
	}
	return hashes.With()
}

// Generations returns identifiers, as they were given, as each version of the rules
// that accepts them all normalises them.
func (ids Identifiers) Generations(c *catalog.Catalog) (all []Identifiers) {
	if normal, err := ids.Normalize(c); err == nil {
		all = append(all, normal)
	}
	for generation := range spelling.Generations {
		normal, whole := Identifiers{}, true
		for _, id := range ids.List() {
			value, ok := spelling.Of(c, id.Kind).Under(generation, id.Value)
			normal.Add(id.Kind, value)
			whole = whole && ok
		}
		if whole && !slices.ContainsFunc(all, func(other Identifiers) bool { return maps.EqualFunc(other, normal, slices.Equal) }) {
			all = append(all, normal)
		}
	}
	return all
}

// List returns the identifiers one by one, by kind.
func (ids Identifiers) List() (list []person.Identifier) {
	for _, kind := range slices.Sorted(maps.Keys(ids)) {
		for _, value := range ids[kind] {
			list = append(list, person.Identifier{Kind: kind, Value: value})
		}
	}
	return list
}

// IdentifiersOf is the inverse of List.
func IdentifiersOf(lists ...[]person.Identifier) Identifiers {
	ids := Identifiers{}
	for _, id := range slices.Concat(lists...) {
		ids.Add(id.Kind, id.Value)
	}
	return ids
}

// IdentifierHash returns the keyed hash of one normalised identifier.
func IdentifierHash(keys *keyring.Keyring, kind, value string) string {
	return keys.Hash("identifier", kind, value)
}

// Hasher returns IdentifierHash as the person model takes it.
func Hasher(keys *keyring.Keyring) person.Keyer {
	return func(id person.Identifier) string { return IdentifierHash(keys, id.Kind, id.Value) }
}

// StoredHashes returns the value that a stored text plainly is, and the hashes under which it may be on record.
func StoredHashes(c *catalog.Catalog, keys *keyring.Keyring, kind, text string) (value string, hashes []string) {
	rule := spelling.Of(c, kind)
	if value = rule.Read(text).Value; value == "" {
		return "", nil
	}
	return value, Identifiers{kind: append(rule.Earlier(text, value), value)}.Hashes(keys)
}
