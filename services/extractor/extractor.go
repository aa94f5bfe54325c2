// Package extractor copies every source's log into the lake's segments.
//
// It tails each log at an interval, and at once on Excised, and publishes
// LogExtended. It consumes Discovered, replaces the affected segments from the
// source and publishes Reextracted. It consumes ReextractionRequested, which
// its own admin route publishes. It publishes ExcisionSeen for an excision that no
// request made, and SourceRewound when it follows a source that was put back.
// It keeps each attribute name in the segments to one meaning.
package extractor

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

const sweepInterval = 10 * time.Minute

// Service is the extractor.
var Service = boot.Service{Name: "extractor", Tasks: func(env boot.Env) []worker.Task {
	s := &service{Env: env}
	return []worker.Task{
		worker.Every("tail", s.Config.Segments.Interval, s.Databases().OnEach(s.tail)),
		worker.Every("tidy", sweepInterval, s.Databases().OnEach(s.tidy)),
		s.Databases().Expiring(s.Lake.Linger, func(ctx context.Context, database string) error { return s.Lake.Log(database).Expire(ctx) }),
		worker.Batches("extractor-flush", s.flush),
		worker.Passes("extractor-erase", s.erase),
		worker.Batches("extractor-reextract", s.reextract),
		api.ListSegments.Serve(s.files),
		api.Resolve.Serve(s.resolve),
		api.Reextract.Serve(s.schedule),
		api.Realign.Serve(s.realign),
		api.ListProgress.Serve(s.progress),
		api.Settle("extractor").Serve(s.settle),
	}
}}

type service struct {
	boot.Env
	named sync.Map // for each database, the source's t and the manifest's generation when their names were last the same
}

// flush extracts up to an excision now, since discovery waits for that.
func (s *service) flush(ctx context.Context, database string, events []event.Excised) []worker.Result {
	return worker.Fail(make([]worker.Result, len(events)), s.tail(ctx, database))
}

func (s *service) sweep(ctx context.Context, database string) error {
	release := s.Lease(ctx, database)
	lost, err := s.Lake.Log(database).Tidy(ctx)
	if release(); err != nil {
		return err
	}
	return s.readAgain(ctx, database, lost)
}

// tidy removes orphans, replaces what is lost, and merges the indexes of the newer segments.
func (s *service) tidy(ctx context.Context, database string) error {
	if err := s.sweep(ctx, database); err != nil {
		return err
	}
	defer s.Lease(ctx, database)()
	return lake.Again(func() error { return s.Lake.Log(database).MergeIndexes(ctx) })
}

func (s *service) settle(ctx context.Context, _ api.Settling) (api.Settled, error) {
	return api.Settled{}, s.Databases().Each(ctx, func(ctx context.Context, database string) error {
		if err := s.tail(ctx, database); err != nil {
			return err
		}
		return s.tidy(ctx, database)
	})
}

// save stores a draft as the segment of a range of Ts, under a new name.
func (s *service) save(ctx context.Context, database string, seg lake.Segment, draft *lake.Draft) (lake.Segment, error) {
	key := fmt.Sprintf("%s%s-%d-%d.avro", s.Lake.Log(database).Prefix, uuid.NewString(), seg.LastBatchT, seg.LastT)
	if seg.Key != "" {
		ctx = blob.Like(ctx, seg.Key)
	}
	file, err := s.Lake.Save(ctx, key, draft)
	// Runbooks wait for the timestamp to grow, whatever the clocks say.
	if !file.Written.After(seg.Written) {
		file.Written = seg.Written.Add(time.Millisecond)
	}
	file.AsOf = seg.LastT
	seg.File = file
	return seg, err
}
