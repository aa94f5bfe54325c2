package coverage

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/stores/primary"
)

// Unread counts, by place, the stored values that should be identifiers and cannot be read as one.
func Unread(ctx context.Context, env boot.Env, stores map[string]primary.Store) ([]api.Unread, error) {
	view, err := resolve.Open(ctx, env.Config, env.Sources, nil)
	if err != nil {
		return nil, err
	}
	places, err := view.Unread(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(stores)) {
		more, err := stores[name].Unread(ctx)
		if err != nil {
			return nil, fmt.Errorf("read %s: %w", name, err)
		}
		places = append(places, more...)
	}
	return places, nil
}
