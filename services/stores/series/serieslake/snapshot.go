package serieslake

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"

	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
)

// Snapshot returns the files that the series has now, but for those that are
// missing or cannot be read. Two with the same ID export the same rows, so an
// incremental backup needs only the new ones.
func (s *Store) Snapshot(ctx context.Context) (files []File, skipped []seriesapi.SeriesFault, err error) {
	view, err := s.Look(ctx)
	if err != nil {
		return nil, nil, err
	}
	for _, o := range view.Objects {
		if o.Standing == Listed && o.Fault == "" {
			files = append(files, o.File)
		}
	}
	return files, view.Faults(), nil
}

// Missing is the fault of a listed file that is not there.
const Missing = "it is missing from the store"

// Faults lists the files that cannot be searched, and the missing ones.
func (v View) Faults() (faults []seriesapi.SeriesFault) {
	for _, o := range v.Objects {
		if o.Fault != "" {
			faults = append(faults, seriesapi.SeriesFault{File: o.Label(), Cause: o.Fault})
		}
	}
	for _, f := range v.Missing {
		faults = append(faults, seriesapi.SeriesFault{File: f.Key, Cause: Missing})
	}
	return faults
}

// Export writes one file as Restore reads it: its File as a record on one line,
// with all its arrivals, then its bytes. blob.ErrNotFound means that a compaction
// has replaced it, and the snapshot must be listed again.
func (s *Store) Export(ctx context.Context, f File, w io.Writer) error {
	runs, err := s.Arrivals(ctx, f)
	if err != nil {
		return err
	}
	file, err := s.Files.Open(ctx, s.Prefix+f.Key, 0, -1)
	if err != nil {
		return err
	}
	defer file.Close()
	f.Arrivals = runs.Pack()
	record, err := stored.Encode(f)
	if err != nil {
		return err
	}
	if _, err := w.Write(append(record, '\n')); err != nil {
		return err
	}
	sum := sha256.New()
	if _, err := io.Copy(io.MultiWriter(w, sum), file); err != nil {
		return err
	}
	if hex.EncodeToString(sum.Sum(nil)) != f.SHA256 {
		return fmt.Errorf("%s/%s: %w", s.Place(), f.Key, ErrChanged)
	}
	return nil
}

// Restore has the series service read exports, end to end, and add the rows that
// it no longer has. Every erasure is applied before a row is written, and rows
// that came since stay. Running it again adds nothing twice.
func (s *Store) Restore(ctx context.Context, exports io.Reader) (seriesapi.SeriesAdded, error) {
	return transfer.Upload(ctx, s.env.Bus.Conn, seriesapi.RestoreSeries, seriesapi.SeriesUpload{Series: s.Name}, exports)
}
