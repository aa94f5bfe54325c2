package coverage

import (
	"context"
	"fmt"
	"maps"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

func (a *audit) series(ctx context.Context, store *serieslake.Store) error {
	name := store.Place()
	rpc.Progress(ctx, "reading %s", name)
	view, err := store.Look(ctx)
	if err != nil {
		return fmt.Errorf("read %s: %w", name, err)
	}
	if len(view.Objects) == 0 {
		a.Empty = append(a.Empty, name)
	}
	unread, err := store.Values(ctx, serieslake.Reading{
		Untagged: true,
		Begin:    func() { forget(a.fields, name) },
		Visit: func(path, text string) {
			t := a.field(name, path)
			t.values++
			t.looks.add(text)
		},
	})
	if err != nil {
		return fmt.Errorf("read %s: %w", name, err)
	}
	for _, file := range unread {
		a.Gaps = append(a.Gaps, api.Gap{Store: name, Field: file, Kind: api.Unreadable})
	}
	return nil
}

func (s *search) series(ctx context.Context, store *serieslake.Store, plan journal.Plan) error {
	name := store.Place()
	rpc.Progress(ctx, "reading %s", name)
	keys := map[string]bool{}
	for kind := range store.Identifiers {
		for _, path := range store.Paths(kind) {
			keys[path] = true
		}
	}
	unread, err := store.Values(ctx, serieslake.Reading{
		Without: plan,
		Begin:   func() { forget(s.found, name) },
		Visit:   func(path, text string) { s.look(place{name, path}, text, keys[path]) },
	})
	if err != nil {
		return fmt.Errorf("read %s: %w", name, err)
	}
	for _, file := range unread {
		s.unsearched = append(s.unsearched, name+"/"+file)
	}
	return nil
}

// forget drops what was counted in a store.
func forget[T any](counts map[place]T, store string) {
	maps.DeleteFunc(counts, func(at place, _ T) bool { return at.store == store })
}
