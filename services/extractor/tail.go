package extractor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"golang.org/x/time/rate"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// tail extracts what the source has and the lake lacks. Each segment is
// committed as it is finished, so an interrupted run loses at most one.
func (s *service) tail(ctx context.Context, database string) error {
	defer s.Lease(ctx, database)()
	return lake.Again(func() error {
		log, basis, err := s.manifest(ctx, database)
		if err != nil {
			return err
		}
		if basis >= datom.FirstT && basis > log.T() {
			if log, err = s.extract(ctx, database, log, basis); err != nil {
				return err
			}
			if err := s.Publish(ctx, event.LogExtended{Scope: event.Scope{Database: database}, T: log.T()}); err != nil {
				return err
			}
		}
		if err := s.noteReach(ctx, database, log); err != nil {
			return err
		}
		return s.mergeSmall(ctx, database, log)
	})
}

func (s *service) extract(ctx context.Context, database string, log *lake.Log, basis int64) (*lake.Log, error) {
	seg, draft := lake.Segment{LastBatchT: max(log.T(), datom.FirstT-1)}, lake.NewDraft()
	told, pace := time.Now(), newPace(s.Config.Segments.MaxRate)
	began := log
	finish := func() (err error) {
		if seg, err = s.save(ctx, database, seg, draft); err != nil {
			return err
		}
		// The source may have been put back since the look that came before the reading.
		if same, err := epoch.Continues(ctx, s.Sources[database], log); err != nil || !same {
			return cmp.Or(err, lake.ErrOvertaken)
		}
		if err := s.stillNamed(ctx, database, began); err != nil {
			return errors.Join(err, s.Lake.Discard(ctx, []lake.File{seg.File}))
		}
		from := log.T()
		log, err = s.Lake.Log(database).Commit(ctx, log, []lake.File{seg.File}, func(m *lake.Log) error {
			if m.T() != from || m.Epoch != began.Epoch {
				return lake.ErrOvertaken
			}
			m.Segments = append(m.Segments, seg)
			return nil
		})
		rpc.Progress(ctx, "extracting %s: t %d of %d", database, seg.LastT, basis)
		if err == nil && seg.LastT < basis && time.Since(told) > 10*time.Second {
			told = time.Now()
			s.Log.Info().Str("database", database).Int64("t", seg.LastT).Int64("basis", basis).Msg("extracting")
		}
		seg, draft = lake.Segment{LastBatchT: seg.LastT}, lake.NewDraft()
		return err
	}
	for tx, err := range transactions(s.Sources[database].Log(ctx, seg.LastBatchT+1, basis+1)) {
		if err != nil {
			return nil, fmt.Errorf("read the log: %w", err)
		}
		if err := pace.wait(ctx, len(tx)); err != nil {
			return nil, err
		}
		if excisesDirectly(tx) {
			if err := s.Publish(ctx, event.ExcisionSeen{Scope: event.Scope{Database: database}, T: tx[0].T}); err != nil {
				return nil, err
			}
		}
		if draft.Count() > 0 && draft.Count()+len(tx) > s.Config.Segments.MaxDatoms {
			if err := finish(); err != nil {
				return nil, err
			}
		}
		if seg.LastT, seg.LastInstant = tx[0].T, tx[0].Instant; draft.Count() == 0 {
			seg.InitialT = seg.LastT
		}
		for _, d := range tx {
			if err := draft.Append(d); err != nil {
				return nil, fmt.Errorf("encode t %d: %w", d.T, err)
			}
		}
	}
	if draft.Count() == 0 {
		return log, nil
	}
	err := finish()
	return log, err
}

// excisesDirectly reports whether a transaction has more excisions than requests for them.
func excisesDirectly(tx []datom.Datom) bool {
	unasked := 0
	for _, d := range tx {
		switch {
		case d.Added && d.Attribute == "db/excise":
			unasked++
		case d.Added && d.Attribute == "expunge/request":
			unasked--
		}
	}
	return unasked > 0
}

// pace holds the reading of a log to so many datoms a second.
type pace struct{ *rate.Limiter }

func newPace(datoms int) pace {
	if datoms == 0 {
		return pace{}
	}
	return pace{rate.NewLimiter(rate.Limit(datoms), datoms)}
}

func (p pace) wait(ctx context.Context, datoms int) error {
	for ; p.Limiter != nil && datoms > 0; datoms -= p.Burst() {
		if err := p.WaitN(ctx, min(datoms, p.Burst())); err != nil {
			return err
		}
	}
	return nil
}

// transactions groups a log by t. Each slice is valid until the next.
func transactions(log iter.Seq2[datom.Datom, error]) iter.Seq2[[]datom.Datom, error] {
	return func(yield func([]datom.Datom, error) bool) {
		var tx []datom.Datom
		for d, err := range log {
			if err != nil {
				yield(nil, err)
				return
			}
			if len(tx) > 0 && tx[0].T != d.T {
				if !yield(tx, nil) {
					return
				}
				tx = tx[:0]
			}
			tx = append(tx, d)
		}
		if len(tx) > 0 {
			yield(tx, nil)
		}
	}
}
