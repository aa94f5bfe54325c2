// Package serieslake reads a series: its manifest, its files and the events that wait in its stream. The series
// service, the verifier, the excisor and backups share it, and only the first changes a series.
//
// A survey (survey.go) lists the store and compares it with the manifest (manifest.go). Each file has an index of
// its rows by keyed hash (index.go, stored as indexfile.go says), so a search (search.go) decodes only the blocks
// that may hold the person. Plans (find.go), verifications (check.go) and exports (share.go) are such searches.
//
// Each row also keeps its arrival: a number that says which plans it came before, whatever any clock said
// (arrivals.go, dating.go). A [Sieve] copies the rows that erasures leave into a new file (sieve.go), and
// revision.go derives that file's index from the old one. docs/reference/formats.md describes what is stored.
package serieslake

import (
	"container/list"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Store is one series. Keep it: it remembers a summary of every file, and what it last read of their indexes.
type Store struct {
	*sifting.Table
	// Files holds the series' files, under Prefix. Its manifest and indexes are always in the lake.
	Files  blob.Store
	Prefix string

	env boot.Env

	mu      sync.Mutex
	indexes map[string]*Index // by an object's name and stamp
	cache   cache
}

// Open returns the store. It reads nothing yet.
func Open(env boot.Env, series config.Series) *Store {
	s := &Store{Table: sifting.NewTable(env, journal.SeriesPrefix+series.Name, series), Files: env.Series[series.Name], env: env, indexes: map[string]*Index{}}
	s.cache.limit, s.cache.parts = cacheBytes, map[part]*list.Element{}
	if s.Files == nil {
		s.Files, s.Prefix = env.Lake.Store, s.Place()+"/"
	}
	return s
}

// Stores returns every series, for a process that only verifies.
func Stores(env boot.Env) (all []runner.Store) {
	for _, series := range env.Config.Series {
		s := Open(env, series)
		all = append(all, runner.BuiltIn(s.Place(), s))
	}
	return all
}

// Follow returns a new view of the erasures that concern any series.
func Follow(env boot.Env) *sifting.Erasures {
	return sifting.Follow(env, func(place string) bool { return strings.HasPrefix(place, journal.SeriesPrefix) })
}

// onClock moves a time that NATS or the store noted to the fleet's clock.
func (s *Store) onClock(t time.Time) time.Time { return s.env.Now().Add(-time.Since(t)).UTC() }

// Again is [lake.Again] with more tries, since any commit to a series overtakes other work on it.
func Again(work func() error) error { return lake.Retry(8, work) }

// Look is a Survey by someone who does not hold the series' lease.
func (s *Store) Look(ctx context.Context) (view View, err error) {
	err = Again(func() (err error) {
		view, err = s.look(ctx, false, nil)
		return err
	})
	return view, err
}

func (s *Store) look(ctx context.Context, deep bool, rules *sifting.Rules) (View, error) {
	m, err := s.Manifest(ctx)
	if err != nil {
		return View{}, err
	}
	view, err := s.Survey(ctx, m, deep, rules)
	if err != nil || len(view.Missing) == 0 && !view.Ahead {
		return view, err
	}
	latest, err := s.Manifest(ctx)
	switch {
	case err != nil:
	case view.Ahead && (latest.Revision == m.Revision || latest.Lineage != m.Lineage):
		err = fmt.Errorf("the manifest of %s is older than its files: %w", s.Place(), lake.ErrOvertaken)
	case slices.ContainsFunc(view.Missing, func(f File) bool { return latest.Position(f.ID) < 0 }):
		err = lake.ErrOvertaken // a compaction has moved those rows to a file that was passed over
	}
	return view, err
}
