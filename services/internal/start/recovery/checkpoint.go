package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// NATS can lose the end of a stream, a block of it or one message, and say nothing. So the
// journal keeps a checkpoint of what NATS had. That, and the audit record since, is all
// that NATS must have now. The cost follows what is open, and not the past.

const checkpointKey = "ledger/checkpoint.json"

// pulse is the head of a checkpoint, which is small enough for every service to read as it starts.
type pulse struct {
	Ledger string `json:"ledger"` // the mark of the whole ledger that it speaks of
	// Block is the last of the audit record that it accounts for.
	Block   int64            `json:"block"`
	Streams map[string]reach `json:"streams"`
}

// reach is how far a stream has got.
type reach struct {
	Created int64  `json:"created"`
	Last    uint64 `json:"last"`
}

func (r reach) before(known reach) bool {
	return r.Created < known.Created || r.Created == known.Created && r.Last < known.Last
}

type checkpoint struct {
	pulse
	// Keys has the revision of each key, in each bucket that the journal can give back.
	Keys map[string]map[string]uint64 `json:"keys"`
}

// ErrBehind means that NATS lacks some of what the journal says that it had.
var ErrBehind = errors.New("NATS has lost part of what the journal has")

func behind(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrBehind, fmt.Sprintf(format, args...))
}

// reaches returns how far each of some streams has got. One that is not there is left out.
func (s *State) reaches(ctx context.Context, names ...string) (map[string]reach, error) {
	all := map[string]reach{}
	for _, name := range names {
		if info, err := s.Bus.Info(ctx, name); err == nil {
			all[name] = reach{info.Created.UnixMilli(), info.State.LastSeq}
		} else if !errors.Is(err, jetstream.ErrStreamNotFound) {
			return nil, fmt.Errorf("look at stream %s: %w", name, err)
		}
	}
	return all, nil
}

// checkPulse keeps a service from starting on a ledger that requests has yet to repair.
func (s *State) checkPulse(ctx context.Context, joined string) error {
	known, err := stored.Salvage[pulse](ctx, s.Roots.Journal.Store, journal.PulseKey)
	if err != nil || known.Ledger != joined {
		return err
	}
	now, err := s.reaches(ctx, "KV_"+streams.Ledger, "KV_"+streams.Restrictions, "KV_"+streams.Tokens)
	for name, got := range now {
		if got.Last < known.Streams[name].Last {
			return behind("the end of %s; requests repairs that as it starts", name)
		}
	}
	return err
}

// vouch compares NATS with the journal, and then takes a checkpoint.
func (s *State) vouch(ctx context.Context) error {
	head, err := s.Audit.Head(ctx)
	has, failure := s.Audit.Has(ctx, head.Block)
	if err = cmp.Or(err, failure); err == nil && !has {
		err = s.doubtJournal(ctx)
	}
	if err != nil {
		return err
	}
	was, now, err := s.compare(ctx)
	if err != nil {
		return err
	}
	if reflect.DeepEqual(was.Keys, now.Keys) && was.Block == now.Block && was.Ledger == now.Ledger && maps.Equal(datasetsOf(was.pulse), datasetsOf(now.pulse)) {
		return nil
	}
	return s.keep(ctx, now)
}

func datasetsOf(p pulse) map[string]reach {
	datasets := maps.Clone(p.Streams)
	maps.DeleteFunc(datasets, func(name string, _ reach) bool { return !strings.HasPrefix(name, streams.DatasetPrefix) })
	return datasets
}

// keep stores a checkpoint. The pulse of a journal that has had a setback stays as it is, and so goes on showing that.
func (s *State) keep(ctx context.Context, now checkpoint) error {
	err := stored.Put(ctx, s.Journal.Store, journal.PulseKey, now.pulse)
	if _, setback := errors.AsType[*marks.Setback](err); err != nil && !setback {
		return err
	}
	return stored.Put(ctx, s.Journal.Store, checkpointKey, now)
}

// doubtJournal gives a setback to a journal that lacks the end of the audit record, though its pulse may be the newest.
func (s *State) doubtJournal(ctx context.Context) error {
	g := s.Roots.Journal
	root := g.Root(journal.PulseKey)
	p, next, err := g.Marks.Check(ctx, root)
	if _, known := errors.AsType[*marks.Setback](err); known {
		return nil
	} else if p.Serial = next; err == nil {
		g.Marks.Raise(ctx, root.Name, p)
	}
	return err
}

// Vouch is the task that compares NATS with the journal: every minute, after each new connection,
// and as the process stops. If they disagree it ends what Join returned, and the next start repairs NATS.
func (s *State) Vouch(g *worker.Group, rt worker.Runtime) error {
	failed, reconnected := rt.Telemetry.Job(rt.Service, "vouch"), s.Bus.Conn.StatusChanged(nats.CONNECTED)
	g.Go(func() {
		for rest := time.Minute; g.Accepting.Err() == nil; {
			select {
			case <-time.After(rest):
			case <-reconnected:
			case <-g.Accepting.Done():
			}
			ctx, cancel := context.WithCancel(g.Working)
			began, stop := time.Now(), context.AfterFunc(g.Accepting, func() { time.AfterFunc(2*time.Second, cancel) })
			err := s.vouch(ctx)
			stop()
			cancel()
			if rest = max(time.Minute, 50*time.Since(began)); errors.Is(err, ErrBehind) {
				s.lose(err)
			} else if err != nil && g.Accepting.Err() == nil {
				failed()
				rest = 5 * time.Second
				rt.Log.Warn().Err(err).Msg("cannot compare NATS with the journal, and will try again")
			}
		}
	})
	return nil
}
