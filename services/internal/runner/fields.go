package runner

import (
	"errors"
	"hash/maphash"
	"slices"
	"sync/atomic"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// field is a store.Field as the person model reads it.
type field struct {
	person.Value
	position int
	party    string
}

// reading is what one stored identifier is to a batch.
type reading struct {
	of    store.Field
	blank bool
	person.Value
	concerned []int
	held      bool
}

// recent keeps some readings. A person's records repeat the same few identifiers, and each takes several keyed hashes.
type recent [1024]atomic.Pointer[reading]

var recentSeed = maphash.MakeSeed()

func (b *Batch) readField(f store.Field) (*reading, error) {
	f.Party = ""
	slot := &b.recent[maphash.String(recentSeed, f.Value)%uint64(len(b.recent))]
	if known := slot.Load(); known != nil && known.of == f {
		return known, nil
	}
	c, hash := &b.env.Config.Catalog, api.Hasher(b.env.Keys)
	if _, known := c.Identifiers[f.Kind]; !known {
		return nil, errors.New("it has shown a kind of identifier that the catalog lacks")
	}
	rule := spelling.Of(c, f.Kind)
	read := rule.Read(f.Value)
	r := &reading{of: f, blank: read.Blank}
	if !r.blank {
		r.Value = b.model.Read(person.Identifier{Kind: f.Kind, Value: read.Value}, read.Maybe, hash)
		for _, spelt := range rule.Earlier(f.Value, read.Value) {
			r.Keys = append(r.Keys, hash(person.Identifier{Kind: f.Kind, Value: spelt}))
		}
	}
	for _, key := range slices.Concat(r.Keys, r.Maybe) {
		r.concerned, r.held = append(r.concerned, b.byHash[key]...), r.held || b.held[key] != ""
	}
	slot.Store(r)
	return r, nil
}

// read returns a record's identifiers, and the erasures that seek any of them.
func (b *Batch) read(r store.Record) (fields []field, concerned []int, _ error) {
	for position, f := range r.Fields {
		if one, err := b.readField(f); err != nil {
			return nil, nil, err
		} else if !one.blank {
			fields, concerned = append(fields, field{one.Value, position, f.Party}), append(concerned, one.concerned...)
		}
	}
	if r.Strangers {
		fields = append(fields, field{person.Value{Known: person.Others}, -1, "\x00"})
	}
	concerned = append(concerned, b.releasing(r)...)
	slices.Sort(concerned)
	return fields, slices.Compact(concerned), nil
}

// seeks implements store.Batch.Seeks. It passes a field that it cannot read, so that Match says why.
func (b *Batch) seeks(f store.Field) bool {
	r, err := b.readField(f)
	return err != nil || len(r.concerned) > 0 || r.held
}
