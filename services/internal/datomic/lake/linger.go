package lake

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// An outside reader reads a manifest and then its files, so the files that a commit
// drops may linger. No date decides for how long. Each process times a replacement
// from when it first saw it, which was after the swap, and the manifest keeps the longest
// time that any has measured. So a wrong clock, or a restart, can only make it longer.

// Replaced is the files that one commit dropped, while they linger. They are pending too.
type Replaced struct {
	ID   string   `json:"id"`
	Keys []string `json:"keys"`
	// Waited is how long they are known to have lingered.
	Waited time.Duration `json:"waited_ns,omitempty"`
}

// Linger is how long replaced files stay, with one process's timing of them. A nil one keeps none.
type Linger struct {
	length time.Duration

	mu    sync.Mutex
	since map[string]map[string]time.Time // by folder and id, on the monotonic clock
}

// Lingering returns the Linger of a length, which may be 0.
func Lingering(length time.Duration) *Linger {
	if length == 0 {
		return nil
	}
	return &Linger{length: length, since: map[string]map[string]time.Time{}}
}

// Length returns how long replaced files stay at least.
func (l *Linger) Length() time.Duration {
	if l == nil {
		return 0
	}
	return l.length
}

// Tick returns how often a folder's writer calls Expire.
func (l *Linger) Tick() time.Duration {
	return min(max(l.Length()/10, 100*time.Millisecond), time.Minute)
}

// Left returns, for each file that lingers, about how long it will take to go.
func (l *Linger) Left(h Head) map[string]time.Duration {
	left := map[string]time.Duration{}
	for _, r := range h.Lingering {
		for _, key := range r.Keys {
			left[key] = max(l.Length()-r.Waited, 0) + l.Tick()
		}
	}
	return left
}

// keep has the Avro files among some dropped objects linger. Only the fleet reads an index.
func (l *Linger) keep(h *Head, dropped []string) {
	if l == nil {
		return
	}
	keys := slices.DeleteFunc(slices.Sorted(slices.Values(dropped)), func(key string) bool { return !strings.HasSuffix(key, ".avro") })
	if len(keys) > 0 {
		h.Lingering = append(h.Lingering, Replaced{ID: uuid.NewString(), Keys: keys})
	}
}

// time returns a stored manifest's replacements that are still to linger, each with all that it has waited.
func (l *Linger) time(folder string, all []Replaced, now time.Time) (staying []Replaced) {
	if l == nil {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	known, since := l.since[folder], map[string]time.Time{}
	for _, r := range all {
		if began, seen := known[r.ID]; seen {
			r.Waited = max(r.Waited, now.Sub(began))
		}
		if since[r.ID] = now.Add(-r.Waited); r.Waited < l.length {
			staying = append(staying, r)
		}
	}
	l.since[folder] = since
	return staying
}

// age brings a manifest's replacements up to date, and reports whether it has any.
func (f Folder[M, E, P]) age(h *Head) bool {
	if len(h.Lingering) == 0 {
		return false
	}
	h.Lingering = f.lake.Linger.time(f.Prefix, h.Lingering, f.lake.Now())
	return true
}

// Expire removes the files that have lingered long enough, and notes how long the others have.
func (f Folder[M, E, P]) Expire(ctx context.Context) error {
	m, err := f.update(ctx, func(m P, _ pages[E]) error {
		if !f.age(m.head()) {
			return stored.Unchanged
		}
		return nil
	})
	if err == nil {
		_, err = f.collect(ctx, m, false)
	}
	return err
}
