package backups

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"filippo.io/age"
	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// order asks for one snapshot.
type order struct {
	kind    string
	retires time.Time
	// An incremental one builds on the newest snapshot that lasts as long, or is full
	// if none does. With shorten it builds on the newest, and retires with that.
	incremental, shorten bool
	// periods are those of the cycles that it serves.
	periods map[string]time.Time
}

var errGivenUp = errors.New("it was given up while it was being written")

// take takes a snapshot. Call it in the working lease.
func (s *service) take(ctx context.Context, o order) (snapshot.Snapshot, error) {
	x := snapshot.Snapshot{ID: uuid.NewString(), State: snapshot.Writing, Kind: o.kind, Retires: o.retires.UTC().Truncate(time.Second)}
	known, err := s.chooseBase(ctx, o, &x)
	if err == nil {
		err = s.write(ctx, o, &x, known)
	}
	if err == nil {
		s.Log.Info().Str("snapshot", x.ID).Str("kind", x.Kind).Int64("bytes", x.Bytes).Strs("left_out", x.LeftOut).Msg("took a snapshot")
		return x, nil
	}
	// The commit may have happened though it failed, so the catalogue decides.
	ctx = context.WithoutCancel(ctx)
	left := s.retire(ctx, func(other snapshot.Snapshot) bool { return other.ID == x.ID && isWriting(other) })
	if errors.Is(err, errGivenUp) {
		left = s.shred(ctx, x.ID)
	}
	return x, errors.Join(fmt.Errorf("take a snapshot: %w", err), left)
}

// chooseBase returns the parts that a new snapshot need not store. It shares
// only parts that are the same as now, and retires no later than their owner, so
// it neither holds nor keeps alive anything that was erased in between.
func (s *service) chooseBase(ctx context.Context, o order, x *snapshot.Snapshot) (map[string]snapshot.Part, error) {
	c, err := snapshot.Read(ctx, s.Env)
	known := map[string]snapshot.Part{}
	for _, base := range slices.Backward(c.Snapshots) {
		if !o.incremental || !s.usable(base) || base.Retires.Before(x.Retires) && !o.shorten {
			continue
		}
		sections, _, err := s.reader(c).manifest(ctx, base.ID)
		if err != nil {
			s.Log.Warn().Err(err).Msg("cannot build on the last snapshot, so this one is full")
			break
		}
		if x.Base = base.ID; base.Retires.Before(x.Retires) {
			x.Retires = base.Retires
		}
		for _, section := range sections {
			for _, p := range slices.Concat(slices.Collect(maps.Values(section.Parts()))...) {
				known[p.Name] = p
			}
		}
		break
	}
	return known, err
}

func (s *service) write(ctx context.Context, o order, x *snapshot.Snapshot, known map[string]snapshot.Part) error {
	x.Began = s.Now().UTC()
	_, err := snapshot.Change(ctx, s.Env, func(c *snapshot.Catalogue) error {
		if c.Find(x.ID) == nil {
			c.Snapshots = append(c.Snapshots, *x)
		}
		return nil
	})
	if err != nil {
		return err
	}
	identity, err := age.GenerateX25519Identity()
	if err != nil {
		return err
	}
	w := &writer{service: s, id: x.ID, to: identity.Recipient(), known: known}
	stores, err := w.everything(ctx)
	if err != nil {
		return err
	}
	// The identity is stored last, so what a crash leaves can never be read.
	if err = s.Keys.Create(ctx, keyName(x.ID)); err == nil {
		x.Sealed, err = s.Keys.Seal(ctx, keyName(x.ID), []byte(identity.String()))
	}
	if err != nil {
		return err
	}
	x.State, x.Finished, x.Bytes, x.Stores, x.LeftOut = snapshot.Complete, s.Now().UTC(), w.bytes, stores, w.leftOut
	return s.save(ctx, *x, o.periods)
}

// save completes the entry of a snapshot that is being written, and notes the periods that it serves.
func (s *service) save(ctx context.Context, x snapshot.Snapshot, periods map[string]time.Time) error {
	_, err := snapshot.Change(ctx, s.Env, func(c *snapshot.Catalogue) error {
		entry := c.Find(x.ID)
		if entry != nil && entry.State == snapshot.Complete {
			return stored.Unchanged // an earlier try of this very write
		} else if entry == nil || !isWriting(*entry) {
			return errGivenUp
		}
		if *entry = x; c.Cycles == nil {
			c.Cycles = map[string]time.Time{}
		}
		maps.Copy(c.Cycles, periods)
		return nil
	})
	return err
}

// everything saves each kind of store, then the manifest, and returns the names of the stores.
func (w *writer) everything(ctx context.Context) (names []string, _ error) {
	var members []string // a map would not keep their order
	for _, store := range w.stores {
		section := store.New()
		if err := section.Save(ctx, w.Env, w); err != nil {
			return nil, err
		}
		text, err := json.Marshal(section)
		if err != nil {
			return nil, err
		}
		members = append(members, fmt.Sprintf("%q:%s", store.Key, text))
		names = append(names, slices.Sorted(maps.Keys(section.Parts()))...)
	}
	// Last, so that a plan which is later than this is later than all that was saved.
	position, err := w.Ledger.Position(ctx)
	if err != nil {
		return nil, err
	}
	text, _ := json.Marshal(position) // numbers and strings always encode
	members = append(members, fmt.Sprintf("%q:%s", positionKey, text))
	data, err := stored.Encode(json.RawMessage("{" + strings.Join(members, ",") + "}"))
	if err != nil {
		return nil, err
	}
	return names, w.put(ctx, manifestName, blob.Bytes(data))
}

// maxLeftOut keeps the catalogue small.
const maxLeftOut = 50

// LeaveOut implements snapshot.Writer.
func (w *writer) LeaveOut(format string, args ...any) {
	if len(w.leftOut) < maxLeftOut {
		w.leftOut = append(w.leftOut, fmt.Sprintf(format, args...))
	} else if len(w.leftOut) == maxLeftOut {
		w.leftOut = append(w.leftOut, "and more")
	}
}
