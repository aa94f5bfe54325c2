package parquet

import (
	"context"
	"errors"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// manifest says when each file came, and where its index is. It names no file, since a name may be personal.
type manifest struct {
	// Last is the last number that was given out. Numbers order files against plans.
	Last int64 `json:"last"`
	// Files has them by the keyed hash of name and stamp, and Gone those that were, by content.
	Files map[string]*entry `json:"files"`
	Gone  map[string]origin `json:"gone,omitempty"`
	// Writing has the keyed hashes of the names that an erasure may have begun to write.
	Writing []string `json:"writing,omitempty"`
	// Withdrawn has, by its keyed hash, each category that only an erased person's rows had, with that request.
	Withdrawn map[uint64]string `json:"withdrawn,omitempty"`

	revision string
	// doubtful means that it was lost or put back, so a file that it lacks may be an old one.
	doubtful bool
}

// origin is where a file's rows come from.
type origin struct {
	Number int64 `json:"number"`
	At     int64 `json:"at"`
	// Rewritten is the number of the last erasure's pass that wrote it.
	Rewritten int64 `json:"rewritten,omitempty"`
}

func (o origin) arrival() sifting.Arrival { return sifting.Arrival{Number: o.Number, At: o.At} }

// entry describes one file, or one earlier version.
type entry struct {
	origin
	// Name and Content are keyed hashes.
	Name    string `json:"name"`
	Content string `json:"content"`
	Rows    int64  `json:"rows"`
	Index   index  `json:"index,omitzero"`
	findings
	// Unsifted means that past erasures have yet to be applied to it.
	Unsifted bool `json:"unsifted,omitempty"`
	// Locked means that the store has refused to remove it: until a time, or with no end.
	Locked bool      `json:"locked,omitempty"`
	Until  time.Time `json:"until,omitzero"`
}

// findings is what a file has outside its rows.
type findings struct {
	Residue parquet.Residue `json:"residue,omitzero"`
	// Loose has the paths of the columns with such values, and Blind means that a bloom filter may have anyone's identifier.
	Loose []string `json:"loose,omitempty"`
	Blind bool     `json:"blind,omitempty"`
	// Categorical has the paths of such columns. Ordered means that one is, and so may keep categories that are in no row, and not in Loose.
	Categorical []string `json:"categorical,omitempty"`
	Ordered     bool     `json:"ordered,omitempty"`
}

func (f findings) mayStray() bool { return len(f.Loose) > 0 || f.Ordered }

func (s *folder) manifestKey() string { return "manifests/stores/" + s.Place() + ".json" }

// originKey is where a rewritten file's origin is put before the file is, in case the manifest never hears of it.
func (s *folder) originKey(content string) string {
	return "manifests/stores/" + s.Place() + "/" + content + ".json"
}

func (s *folder) indexKey(id string) string { return "indexes/stores/" + s.Place() + "/" + id + ".idx" }

func (s *folder) manifest(ctx context.Context) (m *manifest, _ error) {
	data, revision, err := s.env.Lake.Store.Read(ctx, s.manifestKey())
	if errors.Is(err, blob.ErrNotFound) {
		m, err = &manifest{doubtful: true}, nil
	} else if err == nil {
		var read manifest
		read, err = stored.Decode[manifest](s.manifestKey(), data)
		m, read.revision, read.doubtful = &read, revision, marks.Resumed(data, revision)
	}
	if err != nil {
		return nil, err
	}
	if m.Files == nil {
		m.Files = map[string]*entry{}
	}
	if m.Gone == nil {
		m.Gone = map[string]origin{}
	}
	if m.Withdrawn == nil {
		m.Withdrawn = map[uint64]string{}
	}
	return m, nil
}

func (s *folder) commit(ctx context.Context, m *manifest) error {
	data, err := stored.Encode(*m)
	if err == nil {
		m.revision, err = s.env.Lake.Store.Swap(ctx, s.manifestKey(), data, m.revision)
	}
	return err
}

// next gives out a number. It is also at least the time in microseconds, so the numbers go on if the manifest is lost.
func (s *folder) next(m *manifest) int64 {
	m.Last = max(m.Last+1, s.env.Now().UnixMicro())
	return m.Last
}

// forget notes that a file has gone. If its bytes come back, under any name, they are as old as they were.
func (m *manifest) forget(id string) {
	if e := m.Files[id]; e != nil {
		m.Gone[e.Content] = e.origin
		delete(m.Files, id)
	}
}

// sweep removes the indexes and origins that no file has.
func (s *folder) sweep(ctx context.Context, m *manifest) error {
	used := map[string]bool{}
	for _, e := range m.Files {
		used[s.indexKey(e.Index.ID)], used[s.originKey(e.Content)] = true, true
	}
	var unused []string
	for _, folder := range []string{"indexes", "manifests"} {
		for info, err := range s.env.Lake.Store.List(ctx, folder+"/stores/"+s.Place()+"/") {
			if err != nil {
				return err
			} else if !used[info.Key] {
				unused = append(unused, info.Key)
				s.directories.Delete(info.Key)
			}
		}
	}
	return blob.UnlessLocked(s.env.Lake.Store.Remove(ctx, unused...))
}
