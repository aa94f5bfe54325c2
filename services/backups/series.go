package backups

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

func (w *writer) addSeries(ctx context.Context, m *manifest) error {
	for _, series := range w.Config.Series {
		store := serieslake.Open(w.Env, series)
		var skipped []api.SeriesFault
		// A compaction may replace a file that was listed. What is saved by then is not saved twice.
		err := serieslake.Again(func() (err error) {
			var files []serieslake.File
			files, skipped, err = store.Snapshot(ctx)
			parts := make([]part, len(files))
			for i := 0; err == nil && i < len(files); i++ {
				rpc.Progress(ctx, "saving file %d of %d of %s", i+1, len(files), store.Place())
				parts[i], err = w.add(ctx, store.Place()+"/"+files[i].ID, func(to io.Writer) error { return store.Export(ctx, files[i], to) })
			}
			m.Series[store.Place()] = parts
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", store.Place(), err)
		}
		for _, fault := range skipped {
			w.leaveOut("%s/%s: %s", store.Place(), fault.File, fault.Cause)
		}
	}
	return nil
}

// restoreSeries hands the saved files to the series service, which applies every
// erasure before it writes a row, and adds only the rows that it has lost.
func (r *restoration) restoreSeries(ctx context.Context) (failures error) {
	for _, series := range r.Config.Series {
		store := serieslake.Open(r.Env, series)
		files := r.manifest.Series[store.Place()]
		if len(files) == 0 {
			continue
		}
		rpc.Progress(ctx, "restoring %s", store.Place())
		exports, pipe := io.Pipe()
		read := make(chan error)
		go func() {
			var err error
			for i := 0; err == nil && i < len(files); i++ {
				err = r.copy(ctx, pipe, files[i])
			}
			pipe.CloseWithError(err)
			read <- err
		}()
		added, err := store.Restore(ctx, exports)
		exports.Close()
		if unread := <-read; unread != nil && !errors.Is(unread, io.ErrClosedPipe) {
			err = unread
		}
		if r.done.Rows += added.Rows; err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", store.Place(), err))
		}
	}
	return failures
}
