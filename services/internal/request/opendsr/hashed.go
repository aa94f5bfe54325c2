package opendsr

import (
	"encoding/hex"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

// formats returns those in which a kind of identifier may be sent. A hash can be
// matched only against a database, since no other store lists its identifiers.
func formats(c *catalog.Catalog, kind string) []string {
	for _, database := range c.Databases {
		if slices.ContainsFunc(database.Resolvers, func(r catalog.Resolver) bool { return r.Identifier == kind || r.Yields[kind] != "" }) {
			return append([]string{raw}, slices.Sorted(maps.Keys(api.Algorithms))...)
		}
	}
	return []string{raw}
}

// Hashed is an identity that was sent as a hash, and its place in the request.
type Hashed struct {
	api.Digest
	position int
}

// Unhashed returns the order with the identifier that each hash stands for. It refuses a hash that does not
// stand for exactly one: the person may be in another store, or spelt otherwise, so "not found" would be a guess.
func (o Order) Unhashed(find func([]api.Digest) ([][]string, error)) (Order, error) {
	var digests []api.Digest
	for _, h := range o.Hashed {
		digests = append(digests, h.Digest)
	}
	found, err := find(digests)
	if err != nil {
		return Order{}, err
	}
	var faults Refusal
	o.Identifiers = api.IdentifiersOf(o.Identifiers.List())
	for i, h := range o.Hashed {
		if i < len(found) && len(found[i]) == 1 {
			o.Identifiers.Add(h.Kind, found[i][0])
		} else {
			faults.add("subject_identities[%d]: the hash cannot be resolved to one identifier, which does not mean that the person is unknown; send it with the identity_format raw", h.position)
		}
	}
	if len(faults) > 0 {
		return Order{}, faults
	}
	return o, nil
}

// hashedTerms returns the hashes as a repeat must have them, however they were encoded.
func (o Order) hashedTerms() (terms []string) {
	for _, h := range o.Hashed {
		terms = append(terms, h.Algorithm+" "+h.Kind+" "+hex.EncodeToString(h.Sum))
	}
	slices.Sort(terms)
	return slices.Compact(terms)
}
