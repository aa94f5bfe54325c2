// Package seriesbackup saves the series in snapshots, and gives back the rows that they have lost.
package seriesbackup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// Store is the series.
var Store = snapshot.Store{Key: "series", New: func() snapshot.Section { return &section{} }, Names: func(c *config.Config) (names []string) {
	for _, series := range c.Series {
		names = append(names, journal.SeriesPrefix+series.Name)
	}
	return names
}}

// section has the files, by series/<name>.
type section map[string][]snapshot.Part

func (s section) Parts() map[string][]snapshot.Part { return s }

func (s section) Save(ctx context.Context, env boot.Env, w snapshot.Writer) error {
	for _, series := range env.Config.Series {
		store := serieslake.Open(env, series)
		var skipped []seriesapi.SeriesFault
		// A compaction may replace a file that was listed. What is saved by then is not saved twice.
		err := serieslake.Again(func() (err error) {
			var files []serieslake.File
			files, skipped, err = store.Snapshot(ctx)
			parts := make([]snapshot.Part, 0, len(files))
			for i := 0; err == nil && i < len(files); i++ {
				rpc.Progress(ctx, "saving file %d of %d of %s", i+1, len(files), store.Place())
				var part snapshot.Part
				part, err = w.Add(ctx, store.Place()+"/"+files[i].ID, func(to io.Writer) error { return store.Export(ctx, files[i], to) })
				if errors.Is(err, blob.ErrArchived) {
					skipped, err = append(skipped, seriesapi.SeriesFault{File: files[i].Key, Cause: blob.ErrArchived.Error()}), nil
				} else {
					parts = append(parts, part)
				}
			}
			s[store.Place()] = parts
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", store.Place(), err)
		}
		for _, fault := range skipped {
			w.LeaveOut("%s/%s: %s", store.Place(), fault.File, fault.Cause)
		}
	}
	return nil
}

// Restore hands the saved files to the series service, which applies every
// erasure before it writes a row, and adds only the rows that it has lost.
func (s section) Restore(ctx context.Context, r *snapshot.Restoration) (failures error) {
	for _, series := range r.Config.Series {
		store := serieslake.Open(r.Env, series)
		files := s[store.Place()]
		if len(files) == 0 || !slices.Contains(r.Chosen, store.Place()) {
			continue
		}
		rpc.Progress(ctx, "restoring %s", store.Place())
		exports, pipe := io.Pipe()
		read := make(chan error)
		go func() {
			var err error
			for i := 0; err == nil && i < len(files); i++ {
				err = r.Copy(ctx, pipe, files[i])
			}
			pipe.CloseWithError(err)
			read <- err
		}()
		added, err := store.Restore(ctx, exports)
		exports.Close()
		if unread := <-read; unread != nil && !errors.Is(unread, io.ErrClosedPipe) {
			err = unread
		}
		if r.Done.Rows += added.Rows; err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", store.Place(), err))
		}
	}
	return failures
}
