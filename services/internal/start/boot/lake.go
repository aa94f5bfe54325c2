package boot

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// Expiring is the task of a service that writes one folder of each database: it removes the files that have lingered.
func (d Databases) Expiring(linger *lake.Linger, expire func(ctx context.Context, database string) error) worker.Task {
	if linger == nil {
		return func(*worker.Group, worker.Runtime) error { return nil } // the sweep takes what an earlier setting left
	}
	return worker.Every("remove replaced files", linger.Tick(), d.OnEach(expire))
}

// Listing returns the files of one manifest as outside readers are told of them.
func Listing(l lake.Lake, database string, t int64, names lake.Names, files []lake.File) api.Files {
	listing := api.Files{Database: database, T: t, Renamed: names.Renamed, Linger: int64(l.Linger.Length() / time.Second), Files: make([]api.File, len(files))}
	for i, file := range files {
		listing.Files[i] = api.File{Path: l.Store.URL(file.Key), Size: file.Size, SHA256: file.SHA256, Datoms: file.Count}
	}
	return listing
}
