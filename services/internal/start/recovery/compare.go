package recovery

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// Compare returns ErrBehind if NATS lacks anything that the journal says that it had. It changes nothing.
func (s *State) Compare(ctx context.Context) error {
	_, _, err := s.compare(ctx)
	return err
}

// compare returns the last checkpoint, and the one that NATS would give now.
// It reads the journal before NATS, so that what is written meanwhile raises no alarm.
func (s *State) compare(ctx context.Context) (was, now checkpoint, err error) {
	if was, err = stored.Salvage[checkpoint](ctx, s.Journal.Store, checkpointKey); err != nil {
		return was, now, err
	}
	if now.Ledger, err = s.mark(ctx); err != nil {
		return was, now, err
	} else if was.Ledger != now.Ledger {
		was = checkpoint{pulse: pulse{Streams: datasetsOf(was.pulse)}}
	}
	head, err := s.Audit.Head(ctx)
	if err != nil {
		return was, now, err
	} else if head.Block < was.Block {
		return was, now, behind("the end of the audit record")
	}
	owed := trails{}
	if _, err := s.Audit.Since(ctx, was.Block, head.Block, owed.note); err != nil {
		return was, now, err
	}
	now.Block = head.Block
	if now.Streams, now.Keys, err = s.survey(ctx, owed); err != nil {
		return was, now, err
	}
	return was, now, cmp.Or(s.compareStreams(ctx, was, now), s.compareKeys(ctx, was, now, owed))
}

// trails says how many entries the audit record has of each request, restriction and token.
type trails map[string]trail

type trail struct {
	kind    string // empty for a request
	entries int
}

const token = "token"

func (t trail) restricts() bool {
	return t.kind == string(ledger.Hold) || t.kind == string(ledger.Deactivation)
}

func (t trails) note(e audit.Entry) {
	known, n := t[e.About], e.N+1
	kind, _, _ := strings.Cut(e.Action, "-")
	if kind == token || (trail{kind: kind}).restricts() {
		known.kind = kind
	} else if e.N == 0 && e.Action != "submitted" || e.Action == "message-refused" {
		return // it is a note about something else
	}
	if e.Action == "token-revoked" {
		n = 2
	}
	t[e.About] = trail{known.kind, max(known.entries, n)}
}

// survey reads every bucket, and takes out of owed what it finds there.
func (s *State) survey(ctx context.Context, owed trails) (map[string]reach, map[string]map[string]uint64, error) {
	names := []string{streams.Chain, streams.Changes, streams.Lake, streams.Intake}
	for _, d := range s.Config.Datasets {
		names = append(names, streams.Dataset(d.Name).Name)
	}
	for _, bucket := range streams.Buckets() {
		names = append(names, "KV_"+bucket)
	}
	reaches, err := s.reaches(ctx, names...)
	if err != nil {
		return nil, nil, err
	}
	keys, unlinked := map[string]map[string]uint64{streams.Ledger: {}, streams.Restrictions: {}, streams.Tokens: {}}, map[[2]string]bool{}
	for _, name := range streams.Buckets() { // the ledger comes before its links, which are written first
		err := s.scan(ctx, name, func(e bus.Entry) error {
			if keys[name] != nil {
				keys[name][e.Key] = e.Revision
			}
			return takeIn(name, e, owed, unlinked)
		})
		if err != nil {
			return nil, nil, err
		}
	}
	pages, err := s.Ledger.Pages(ctx)
	for link := range unlinked {
		if paged, failure := pages.StatesOf(ctx, link[1:]); cmp.Or(err, failure) != nil {
			return nil, nil, cmp.Or(err, failure)
		} else if len(paged) == 0 {
			return nil, nil, behind("whom request %s concerns", link[1])
		}
	}
	return reaches, keys, err
}

// takeIn crosses off what one key accounts for. It decodes no more than it must.
func takeIn(bucket string, e bus.Entry, owed trails, unlinked map[[2]string]bool) error {
	switch {
	case bucket == streams.People:
		ids, err := stored.Decode[[]string](e.Key, e.Value)
		for _, id := range ids {
			delete(unlinked, [2]string{e.Key, id})
		}
		return err
	case bucket == streams.Tokens:
		record, err := stored.Decode[json.RawMessage](e.Key, e.Value)
		if changesOf(record) >= owed[e.Key].entries || err != nil {
			delete(owed, e.Key)
		}
	case bucket == streams.Ledger && uuid.Validate(e.Key) == nil, bucket == streams.Restrictions && owed[e.Key].entries > 0:
		r, err := stored.Decode[struct {
			Trail   []struct{}
			Planned int
			Hashes  []string
		}](e.Key, e.Value)
		if len(r.Trail) >= owed[e.Key].entries || err != nil { // one of a newer format is left to its reader
			delete(owed, e.Key)
		}
		for _, hash := range r.Hashes {
			if r.Planned > 0 {
				unlinked[[2]string{hash, e.Key}] = true
			}
		}
	}
	return nil
}

var errUnreadable = fmt.Errorf("%w: a message cannot be read", ErrBehind)

// scan passes on every key of a bucket. If that stood still meanwhile, they must be as many as NATS counts.
func (s *State) scan(ctx context.Context, name string, each func(bus.Entry) error) error {
	bucket, err := s.Bus.Bucket(ctx, name)
	if err != nil {
		return err
	}
	before, err := s.Bus.Info(ctx, "KV_"+name)
	if err != nil {
		return err
	}
	read := uint64(0)
	for change, err := range bucket.Changes(ctx, 0) {
		if read++; err == nil && !change.Deleted {
			err = each(change.Entry)
		}
		if err != nil {
			return err
		}
	}
	after, err := s.Bus.Info(ctx, "KV_"+name)
	if err == nil && after.State.LastSeq == before.State.LastSeq && read < after.State.Msgs {
		return fmt.Errorf("%w in %s", errUnreadable, name)
	}
	return err
}

func (s *State) compareStreams(ctx context.Context, was, now checkpoint) error {
	for _, name := range slices.Sorted(maps.Keys(now.Streams)) {
		if now.Streams[name].before(was.Streams[name]) {
			return behind("the end of %s", name)
		}
	}
	ahead, err := s.Bus.Ahead(ctx)
	if len(ahead) > 0 {
		return behind("the end of %s", ahead[0].Stream)
	}
	return err
}

// compareKeys looks for what the checkpoint or the audit record has, and no bucket has. Only a request may have gone, to a page.
func (s *State) compareKeys(ctx context.Context, was, now checkpoint, owed trails) error {
	for bucket, keys := range was.Keys {
		for key, revision := range keys {
			if has := now.Keys[bucket][key]; has == 0 && bucket == streams.Ledger && uuid.Validate(key) == nil {
				owed[key] = trail{entries: max(owed[key].entries, 1)}
			} else if has < revision {
				return behind("%s in %s", key, bucket)
			}
		}
	}
	pages, err := s.Ledger.Pages(ctx)
	if err != nil {
		return err
	}
	paged, err := pages.StatesOf(ctx, slices.Collect(maps.Keys(owed)))
	if err != nil {
		return err
	}
	for id, t := range owed {
		if t.kind != "" || paged[id] == "" {
			return behind("the newest record of %s %s", cmp.Or(t.kind, "request"), id)
		} else if (paged[id].Authorised() || paged[id] == ledger.Exported) && t.entries > 1 { // such a one can leave its page again
			if r, err := s.Ledger.Get(ctx, id); err != nil || len(r.Trail) < t.entries {
				return cmp.Or(err, behind("the newest record of request %s", id))
			}
		}
	}
	return nil
}
