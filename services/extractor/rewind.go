package extractor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sort"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// manifest returns a database's manifest and the t of its source. If the source
// was put back, it first cuts the segments back too. Call it in the database's lease.
func (s *service) manifest(ctx context.Context, database string) (*lake.Log, int64, error) {
	log, err := s.follow(ctx, database, false)
	if err != nil {
		return nil, 0, err
	}
	info, err := s.Sources[database].Info(ctx)
	if err != nil {
		return nil, 0, fmt.Errorf("reach the source: %w", err)
	}
	if info.BasisT >= datom.FirstT { // after the basis, so that the names cover all that it reaches
		log, err = s.name(ctx, database, log, info.BasisT)
	}
	return log, info.BasisT, err
}

// realign follows a source whatever it has become, and extracts it.
func (s *service) realign(ctx context.Context, database string) (struct{}, error) {
	err := lake.Again(func() error {
		defer s.Lease(ctx, database)()
		_, err := s.follow(ctx, database, true)
		return err
	})
	if err == nil {
		err = s.tail(ctx, database)
	}
	return struct{}{}, err
}

// follow cuts the segments back to the last transaction that the source still has.
// A source that has none of them is more likely a wrong address than a restore,
// so that takes force. The rewind is on record before the segments change: until
// they have, the excisor trusts no plan.
func (s *service) follow(ctx context.Context, database string, force bool) (*lake.Log, error) {
	if err := s.Databases().Check(database); err != nil {
		return nil, err
	}
	log, err := s.Lake.Log(database).Manifest(ctx)
	if err != nil {
		return nil, err
	}
	src := s.Sources[database]
	reach, err := s.Journal.Reach(ctx, database)
	if err != nil {
		return nil, err
	}
	continues, err := epoch.Continues(ctx, src, log)
	reaches, failure := epoch.Reaches(ctx, src, reach, log)
	if err = cmp.Or(err, failure); err != nil || continues && reaches {
		return log, err
	}
	// If the segments continue, they were put back with the source, and are all that is sure to be shared.
	kept, rewind := log.Segments, journal.Rewind{From: reach.T, FromInstant: reach.Instant, Noticed: s.Now().UTC()}
	var fresh []lake.File
	if !continues {
		if kept, fresh, err = s.shared(ctx, database, log); err != nil {
			return nil, err
		}
		rewind.From, rewind.FromInstant = log.T(), log.Segments[len(log.Segments)-1].LastInstant
	}
	rewind.T = (&lake.Log{Segments: kept}).T()
	if len(kept) == 0 && !force {
		return nil, fmt.Errorf("the source has none of the lake's transactions, which reach t %d: it was put back to an earlier state, or is another database. "+
			"If it is the right one, `expunge extraction realign %s` drops the segments", rewind.From, database)
	}
	// If the source has got further than the segments, it is they that came back, from an epoch that has ended.
	n, scope := reach.Epoch, event.Scope{Database: database}
	if !reaches || reach.T <= log.T() {
		if n, err = s.Journal.RecordRewind(ctx, database, rewind); err != nil {
			return nil, err
		}
		if err := s.Publish(ctx, event.SourceRewound{Scope: scope, T: rewind.T, Epoch: n}); err != nil {
			return nil, err
		}
	}
	base := log
	log, err = s.Lake.Log(database).Commit(ctx, base, fresh, func(m *lake.Log) error {
		if m.Generation != base.Generation {
			return lake.ErrOvertaken
		}
		m.Segments, m.Epoch = kept, max(m.Epoch+1, n)
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.Log.Warn().Str("database", database).Int64("from", rewind.From).Int64("to", rewind.T).Int("epoch", n).
		Msg("the source was put back: its copies follow it, and past erasures are applied again")
	return log, s.Publish(ctx, event.LogExtended{Scope: scope, T: log.T()})
}

// noteReach tells the journal how far the segments are, if the source still has that.
func (s *service) noteReach(ctx context.Context, database string, log *lake.Log) error {
	known, err := s.Journal.Reach(ctx, database) // its epoch first: the look below must be of no earlier one
	if err != nil || known.T >= log.T() {
		return err
	} else if same, err := epoch.Continues(ctx, s.Sources[database], log); err != nil || !same {
		return err
	}
	return s.Journal.RecordReach(ctx, database, journal.Reach{Epoch: known.Epoch, T: log.T(), Instant: log.Segments[len(log.Segments)-1].LastInstant})
}

// shared returns the segments of the history that the source still has. The last
// may be fresh. It is cut from the old one, since the source may have erased data back.
func (s *service) shared(ctx context.Context, database string, log *lake.Log) (kept []lake.Segment, fresh []lake.File, err error) {
	src := s.Sources[database]
	n := sort.Search(len(log.Segments), func(i int) bool {
		same, failure := epoch.Has(ctx, src, log.Segments[i].LastT, log.Segments[i].LastInstant)
		err = errors.Join(err, failure)
		return !same
	})
	if err != nil || n == len(log.Segments) {
		return nil, nil, cmp.Or(err, lake.ErrOvertaken)
	}
	kept, seg := log.Segments[:n:n], log.Segments[n]
	instants := map[int64]time.Time{}
	for d, err := range src.Log(ctx, seg.InitialT, seg.LastT+1) {
		if err != nil {
			return nil, nil, fmt.Errorf("read the log: %w", err)
		}
		instants[d.T] = d.Instant
	}
	draft := lake.NewDraft()
	for d, err := range s.Lake.Scan(ctx, seg.File, nil) {
		if err == nil && !instants[d.T].Equal(d.Instant) {
			break
		} else if err == nil {
			seg.LastT, seg.LastInstant, err = d.T, d.Instant, draft.Append(d)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	if draft.Count() == 0 {
		return kept, nil, nil
	}
	seg, err = s.save(ctx, database, seg, draft)
	return append(kept, seg), []lake.File{seg.File}, err
}

func (s *service) progress(ctx context.Context, _ struct{}) ([]api.LogProgress, error) {
	all := []api.LogProgress{}
	err := s.Databases().Each(ctx, func(ctx context.Context, database string) error {
		log, err := s.Lake.Log(database).Manifest(ctx)
		if err != nil {
			return err
		}
		p := api.LogProgress{Database: database, ExtractedT: log.T(), Segments: len(log.Segments)}
		for _, seg := range log.Segments {
			p.Datoms += seg.Count
		}
		info, trouble := s.Sources[database].Info(ctx)
		if p.BasisT = info.BasisT; trouble == nil {
			if same, unread := epoch.Continues(ctx, s.Sources[database], log); !same {
				trouble = cmp.Or(unread, errors.New("the source no longer has the lake's last transaction"))
			}
		}
		if trouble != nil {
			p.Error = trouble.Error()
		}
		p.Rewinds, err = s.Journal.Rewinds(ctx, database)
		all = append(all, p)
		return err
	})
	return all, err
}
