package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/keyring"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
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

// Strong returns the uuid and integer identifiers.
func (ids Identifiers) Strong(c *catalog.Catalog) Identifiers {
	strong := maps.Clone(ids)
	maps.DeleteFunc(strong, func(kind string, _ []string) bool { return !c.Identifiers[kind].Match.Strong() })
	return strong
}

// IdentifierHash returns the keyed hash of one normalised identifier.
func IdentifierHash(keys *keyring.Keyring, kind, value string) string {
	return keys.Hash("identifier", kind, value)
}
