package coverage

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Store is a store beside the databases that can be audited. Its methods change nothing.
type Store interface {
	// Place is its name among a request's stores.
	Place() string
	// Values streams what is stored, and returns the files that it could not read.
	Values(context.Context, Reading) (empty bool, unread []string, _ error)
	// Unread counts everyone's stored identifiers that cannot be read.
	Unread(context.Context) ([]api.Unread, error)
}

// Reading says which of a store's values to visit.
type Reading struct {
	// Without leaves out what a plan would take.
	Without journal.Plan
	// Untagged leaves out the fields under identifiers and tags.
	Untagged bool
	// Begin is called before the first value, and again if the reading starts over.
	Begin func()
	// Visit is told too whether the field is one of identifiers.
	Visit func(field, text string, identifier bool)
}

// read visits a store's values. What was counted of it is dropped whenever it starts over.
func read[T any](ctx context.Context, store Store, counts map[place]T, r Reading) (empty bool, unread []string, err error) {
	name := store.Place()
	rpc.Progress(ctx, "reading %s", name)
	r.Begin = func() { maps.DeleteFunc(counts, func(at place, _ T) bool { return at.store == name }) }
	if empty, unread, err = store.Values(ctx, r); err != nil {
		err = fmt.Errorf("read %s: %w", name, err)
	}
	return empty, unread, err
}

func (a *audit) store(ctx context.Context, store Store) error {
	name := store.Place()
	empty, unread, err := read(ctx, store, a.fields, Reading{Untagged: true, Visit: func(field, text string, _ bool) {
		t := a.field(name, field)
		t.values++
		t.looks.Add(text)
	}})
	if empty {
		a.Empty = append(a.Empty, name)
	}
	for _, file := range unread {
		a.Gaps = append(a.Gaps, api.Gap{Store: name, Field: file, Kind: api.Unreadable})
	}
	return err
}

func (s *search) store(ctx context.Context, store Store, plan journal.Plan) error {
	name := store.Place()
	_, unread, err := read(ctx, store, s.found, Reading{Without: plan, Visit: func(field, text string, identifier bool) {
		s.look(place{name, field}, text, identifier)
	}})
	for _, file := range unread {
		s.unsearched = append(s.unsearched, name+"/"+file)
	}
	return err
}

// Unread counts, by place, the stored values that should be identifiers and cannot be read as one.
func Unread(ctx context.Context, env boot.Env, stores []Store) ([]api.Unread, error) {
	view, err := resolve.Open(ctx, env.Config, env.Sources, nil)
	if err != nil {
		return nil, err
	}
	places, err := view.Unread(ctx)
	if err != nil {
		return nil, err
	}
	for _, store := range slices.SortedFunc(slices.Values(stores), func(a, b Store) int { return cmp.Compare(a.Place(), b.Place()) }) {
		more, err := store.Unread(ctx)
		if err != nil {
			return nil, fmt.Errorf("read %s: %w", store.Place(), err)
		}
		places = append(places, more...)
	}
	return places, nil
}
