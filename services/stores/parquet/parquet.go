// Package parquet erases people from a folder of someone else's Parquet files, on disk or in S3.
// It is the store of type `parquet`, which docs/guides/parquet.md describes.
//
// What an erasure takes from a row is decided by package sifting, as for a series. This package
// lists the files (look.go), notes when each came and indexes it (adopt.go), finds rows (search.go),
// and replaces a file in place, under its own name (rewrite.go). Its own records are in the lake.
package parquet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/s3blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

// memory is what the files that are worked on side by side may weigh together. A heavier one goes alone.
const memory = 160 << 20

// folder is one store.
type folder struct {
	*sifting.Table
	env      boot.Env
	erasures func() *sifting.Erasures
	room     *semaphore.Weighted
	// telling matches the name of a partition folder whose value is personal.
	telling *regexp.Regexp

	mu    sync.Mutex
	files blob.Store
	// faults has, by an object's id, what decoding it has shown. directories has those of the indexes, and lost the indexes to make again.
	faults, directories, lost sync.Map
}

func open(env boot.Env, name string, settings config.Series) *folder {
	return &folder{
		Table: sifting.NewTable(env, name, settings), env: env, room: semaphore.NewWeighted(memory),
		erasures: sync.OnceValue(func() *sifting.Erasures { return sifting.Follow(env, func(place string) bool { return place == name }) }),
		telling:  tellingIn(settings),
	}
}

func firstStep(path string) string { return path[:strings.IndexAny(path+".", ".[")] }

// connect opens the location, unless it is open.
func (s *folder) connect(ctx context.Context) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.files != nil {
		return nil
	}
	files, err := openLocation(ctx, s.env.Config.AWS, s.Location)
	if err == nil {
		err = insideTable(ctx, s.env.Config.AWS, s.Location)
	}
	if err == nil {
		s.files = files
	}
	return err
}

// openLocation makes no folder: a misspelt one would then seem to hold nobody.
func openLocation(ctx context.Context, aws config.AWS, at config.Location) (blob.Store, error) {
	scheme, rest := at.Split()
	if scheme != "" {
		c, err := cloud.Open(ctx, aws)
		if err != nil {
			return nil, err
		}
		return s3blob.Open(c, rest)
	}
	if stat, err := os.Stat(rest); err != nil {
		return nil, fmt.Errorf("its location cannot be opened: %w", err)
	} else if !stat.IsDir() {
		return nil, fmt.Errorf("its location %s is a file; give the folder that it is in", rest)
	}
	return blob.OpenFolder(rest)
}

// each works on some objects side by side. Much of one's time goes to waiting for its store.
// What is an object's own fault is put in it, and stops no other.
func (s *folder) each(ctx context.Context, objects []*object, work func(context.Context, *object) error) error {
	g, working := errgroup.WithContext(ctx)
	g.SetLimit(3 * runtime.GOMAXPROCS(0))
	for _, o := range objects {
		if o.fault == "" {
			g.Go(func() error {
				if err := errors.Join(ctx.Err(), working.Err()); err != nil {
					return err
				} else if err = work(working, o); err != nil && !o.condemn(err) {
					return fmt.Errorf("%s: %w", o.label, err)
				}
				return nil
			})
		}
	}
	return g.Wait()
}
