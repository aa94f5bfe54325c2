// Package marks notices when stored data is lost, or replaced by an earlier copy of itself. It keeps a mark, the
// number of a thing's last change, in another store than the thing, and compares the two on every read. So a
// missing thing is not taken for an empty one, nor an old one for the truth.
//
// A mark only rises. It is raised after the thing has changed, so a crash can leave it behind, but never ahead.
package marks

import (
	"context"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Prefix is where the marks are in their store.
const Prefix = "marks/"

// trust is how long a mark is used without being read again. A store that is put
// back to a copy younger than this is noticed only by the process that wrote it last.
const trust = time.Second

// Position is where a thing stands.
type Position struct {
	// Serial rises with every change. It is 0 if the thing is missing or damaged.
	Serial int64 `json:"serial"`
	// Revision tells its very bytes from any others. It is empty if the thing is missing.
	Revision string `json:"revision,omitempty"`
	Where    string `json:"where"`
	// Marked is where its mark had got to before its last change, if it says.
	Marked int64 `json:"marked,omitempty"`
}

// Thing is something that has a mark.
type Thing struct {
	// Name is a plain relative path, which begins with the setting of its store.
	Name string
	Look func(context.Context) (Position, error)
}

type mark struct {
	Serial int64  `json:"serial"`
	Where  string `json:"where"`
	// Accepted is a position behind the mark from which the thing may go on.
	Accepted *Position `json:"accepted,omitempty"`
}

func (m mark) admits(p Position) bool {
	return m.Accepted != nil && *m.Accepted == p || p.Serial >= m.Serial && (p.Serial > 0 || p.Revision == "")
}

// Marks is the marks in one store. It is safe for concurrent use.
type Marks struct {
	store stored.Store
	log   zerolog.Logger

	mu   sync.Mutex
	seen map[string]sighting
}

type sighting struct {
	mark
	at time.Time
}

// In returns the marks that a store keeps. It must not be the store of the things.
func In(store stored.Store, log zerolog.Logger) *Marks {
	return &Marks{store: store, log: log, seen: map[string]sighting{}}
}

func (m *Marks) note(name string, now mark) mark {
	m.mu.Lock()
	defer m.mu.Unlock()
	if known := m.seen[name]; known.Serial > now.Serial && now.Serial > 0 && time.Since(known.at) < trust {
		return known.mark // a read was overtaken
	}
	m.seen[name] = sighting{now, time.Now()}
	return now
}

func (m *Marks) last(name string) sighting {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.seen[name]
}

func (m *Marks) get(ctx context.Context, name string, afresh bool) (mark, error) {
	known := m.last(name)
	if !afresh && time.Since(known.at) < trust {
		return known.mark, nil
	}
	now, err := stored.Salvage[mark](ctx, m.store, Prefix+name)
	if err != nil {
		return now, err
	}
	return m.note(name, now), nil
}

// Check looks at a thing, and returns where it stands and the serial of its next
// change. The error is a *Setback if it is damaged or behind its mark.
func (m *Marks) Check(ctx context.Context, t Thing) (p Position, next int64, _ error) {
	for _, afresh := range []bool{false, true} {
		// The mark comes first: whatever had raised it by then is in the thing.
		known, err := m.get(ctx, t.Name, afresh)
		if err == nil {
			p, err = t.Look(ctx)
		}
		if next = max(p.Serial, known.Serial, 1) + 1; err == nil && known.admits(p) {
			return p, next, m.checkOwn(ctx, t.Name, p, known)
		} else if err != nil {
			return p, next, err
		} else if afresh {
			return p, next, &Setback{Name: t.Name, Position: p, Had: known.Serial, Was: known.Where}
		}
	}
	return p, next, nil
}

// checkOwn returns a *Setback if it is the mark that has gone back, and so the store that keeps it.
func (m *Marks) checkOwn(ctx context.Context, name string, p Position, known mark) (err error) {
	if known.Serial < p.Marked {
		known, err = m.get(ctx, name, true) // it may only have been read too early
	}
	if err == nil && known.Serial > 0 && known.Serial < p.Marked {
		return &Setback{Name: name, Position: p, Had: known.Serial, Was: p.Where}
	}
	return err
}

// Raise notes that a thing has reached a position. A failure is only logged, since the thing has moved all the same.
func (m *Marks) Raise(ctx context.Context, name string, p Position) {
	known := m.last(name)
	if known.Serial >= p.Serial && time.Since(known.at) < trust {
		return
	}
	err := m.change(ctx, name, func(now *mark) bool {
		rises := now.Serial < p.Serial
		if rises {
			*now = mark{Serial: p.Serial, Where: p.Where}
		}
		return rises
	})
	if err != nil && ctx.Err() == nil {
		m.log.Warn().Err(err).Str("mark", name).Msg("cannot note how far it has got, so its return to an earlier copy may go unnoticed")
	}
}

// Accept lets a thing go on from where a setback found it. Its next change is
// numbered past all that it has had, so a copy of the history that it left is behind too.
func (m *Marks) Accept(ctx context.Context, s Setback) error {
	return m.change(ctx, s.Name, func(now *mark) bool {
		if now.Serial > s.Had {
			return false
		}
		if *now = (mark{Serial: s.Had + 1, Where: s.Where, Accepted: &s.Position}); s.Serial > s.Had {
			*now = mark{Serial: s.Serial, Where: s.Where}
		}
		return true
	})
}

func (m *Marks) change(ctx context.Context, name string, change func(*mark) (changed bool)) error {
	now, err := stored.Mend(ctx, m.store, Prefix+name, func(now *mark, _ bool) error {
		if !change(now) {
			return stored.Unchanged
		}
		return nil
	})
	if err == nil {
		m.note(name, now)
	}
	return err
}
