package snapshot

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Holding returns every snapshot that may hold someone now: those that are listed and still have
// a key, and the ids of those that have objects though the catalogue does not list them.
//
// A snapshot is listed before anything is read for it. So one that a call misses holds
// nobody who was gone before the call, whatever any clock says.
func Holding(ctx context.Context, env boot.Env) (listed []Snapshot, unlisted []string, _ error) {
	// The objects first: a snapshot is in the catalogue before it has any.
	folders, err := env.Backups.Folders(ctx, ObjectsPrefix)
	if err != nil {
		return nil, nil, err
	}
	c, err := Read(ctx, env)
	if err != nil {
		return nil, nil, err
	}
	for _, id := range folders {
		if c.Find(id) != nil {
			continue
		}
		// The folder may be empty, or have been retired meanwhile.
		for _, err := range env.Backups.List(ctx, ObjectsPrefix+id+"/") {
			if err != nil {
				return nil, nil, err
			}
			unlisted = append(unlisted, id)
			break
		}
	}
	return slices.DeleteFunc(c.Snapshots, func(s Snapshot) bool { return s.State == Shredded }), unlisted, nil
}
