package serieslake

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
)

// Manifest is the state of a series.
type Manifest struct {
	// Lineage begins the name of every file written under this manifest. Any other
	// file may be the only copy of its rows, so it is adopted and never swept.
	Lineage string `json:"lineage"`
	// Generation counts the commits. A file's name has the one that it was begun
	// in, and it can be committed only as the very next.
	Generation int64  `json:"generation"`
	Files      []File `json:"files"`
	// Pending lists what is no longer part of the series, until it is removed.
	Pending []Pending `json:"owed,omitempty"`
	// Whole means that it has known of every file since it first took stock. One that is
	// new, or was put back, cannot tell when the files that it does not know have come.
	Whole bool `json:"whole,omitempty"`
	// PutBack means that it lists files which may have been replaced since.
	PutBack bool `json:"put_back,omitempty"`
	// Replaced has the arrival of each adopted file that has gone, by its content, in case it is put back.
	Replaced map[uint64]sifting.Arrival `json:"replaced,omitempty"`
	// Read is how far the stream is stored.
	Read Watermark `json:"read,omitzero"`
	// Suppression is a copy of the journal's, from which that is mended.
	Suppression sifting.Suppression `json:"suppression,omitzero"`
	// Erasing has the requests that are erasing, or have ended since the last pass.
	Erasing map[string]Progress `json:"erasing,omitempty"`

	Suppressed int                       `json:"suppressed,omitempty"`
	Refused    int                       `json:"refused,omitempty"`
	Refusals   []seriesapi.SeriesRefusal `json:"refusals,omitempty"`
	// Retried may still be in their bundle. A build that drops this only loses that guard against a crash.
	Retried Retried `json:"retried,omitzero"`

	// Revision is what a swap of this manifest takes.
	Revision string `json:"-"`
}

// StoredFormat implements stored.Versioned. A build that reads only format 1 would drop the arrivals' numbers.
func (Manifest) StoredFormat() int { return 2 }

// Encode returns the manifest's record. Until a row has a number, the first release can read it.
func (m *Manifest) Encode() ([]byte, error) {
	type firstFormat Manifest
	if slices.ContainsFunc(m.Files, func(f File) bool { return f.Number > 0 }) {
		return stored.Encode(m)
	}
	return stored.Encode((*firstFormat)(m))
}

// File is one of a series' files. Its bytes and arrivals never change under an ID.
type File struct {
	ID     string `json:"id"`
	Key    string `json:"key"` // under the series' prefix
	Size   int64  `json:"size"`
	Stamp  string `json:"stamp"`
	SHA256 string `json:"sha256"`
	Rows   int    `json:"rows"`
	// Sync is an adopted file's sync marker. It tells that file, cut short, from another under its name.
	Sync string `json:"sync,omitempty"`

	// Arrivals are packed Runs. If they are long, they are an object of their own instead.
	Arrivals []byte `json:"arrivals,omitempty"`
	// Latest and Number are the latest of them.
	Latest time.Time `json:"latest"`
	Number int64     `json:"number,omitempty"`
	// Origins are those of its rows, and of the rows that were erased from it.
	Origins []uint64 `json:"origins"`

	// Rewritten is when it was made from other files.
	Rewritten time.Time `json:"rewritten,omitzero"`
	// Unsifted means that past erasures may still have rows to take from it.
	Unsifted bool `json:"unsifted,omitempty"`
	// StandIn means that it was a leftover, and is listed only while other files are missing or faulty.
	StandIn bool `json:"stand_in,omitempty"`
}

// StoredFormat implements stored.Versioned, for a file in a snapshot.
func (File) StoredFormat() int { return 2 }

// Pending is something to remove.
type Pending struct {
	Name string `json:"name"` // as blob.Info.Name, under the series' prefix
	File File   `json:"file,omitzero"`
	// Locked means that the store refused: until a time, or with no end.
	Locked bool      `json:"locked,omitempty"`
	Until  time.Time `json:"until,omitzero"`
}

// Progress is what has gone for one request so far.
type Progress struct {
	// Due is when its batch window ends. It is zero if it does not wait for that.
	Due   time.Time `json:"due,omitzero"`
	Rows  int       `json:"rows,omitempty"`
	Files int       `json:"files,omitempty"`
}

// ManifestKey is where the manifest is in the lake.
func (s *Store) ManifestKey() string { return lake.ManifestsPrefix + s.Place() + ".json" }

// Sidecars returns where a file's index and its arrivals are in the lake.
func (s *Store) Sidecars(id string) (index, arrivals string) {
	return lake.IndexesPrefix + s.Place() + "/" + id + ".idx", lake.ManifestsPrefix + s.Place() + "/" + id + ".json"
}

// Manifest returns the manifest, which is empty for a new series.
func (s *Store) Manifest(ctx context.Context) (*Manifest, error) {
	var m Manifest
	data, revision, err := s.env.Lake.Store.Read(ctx, s.ManifestKey())
	if err == nil {
		if m, err = stored.Decode[Manifest](s.ManifestKey(), data); marks.Resumed(data, revision) {
			m.StartOver()
		}
	}
	if err != nil && !errors.Is(err, blob.ErrNotFound) {
		return nil, fmt.Errorf("read the manifest of %s: %w", s.Place(), err)
	}
	if m.Revision = revision; m.Erasing == nil {
		m.Erasing = map[string]Progress{}
	}
	if m.Replaced == nil {
		m.Replaced = map[uint64]sifting.Arrival{}
	}
	return &m, nil
}

// StartOver makes a manifest that was put back safe to go on from. With no lineage, the files that
// it does not know are foreign, so they are adopted and none is swept. Those that it does know may
// have come back with it, so every past erasure is applied to them again.
func (m *Manifest) StartOver() {
	m.Lineage, m.Read.Origin, m.Whole, m.PutBack = "", 0, false, true
	for i := range m.Files {
		m.Files[i].Unsifted, m.Files[i].StandIn = true, false
	}
}

// Position returns where a file is in Files, or -1.
func (m *Manifest) Position(id string) int {
	return slices.IndexFunc(m.Files, func(f File) bool { return f.ID == id })
}

const idLength = 16

// NewID returns a lineage, or a file's ID.
func NewID() string { return strings.ToLower(rand.Text()[:idLength]) }

// NewFile names a file in a folder of the series, which is "." for the top one. The name
// has a number that none of its rows arrived after, and so outlasts the manifest's memory of them.
func (m *Manifest) NewFile(folder string, number int64) File {
	id := NewID()
	name := fmt.Sprintf("%s-%010d-%s", m.Lineage, m.Generation, id)
	if number > 0 {
		name += fmt.Sprint("-", number)
	}
	return File{ID: id, Key: path.Join(folder, name+".avro")}
}

// fileName is what a name that NewFile made says. It has no number if none of its rows has.
type fileName struct {
	lineage            string
	generation, number int64
}

func parseName(key string) (n fileName, ok bool) {
	name, isAvro := strings.CutSuffix(path.Base(key), ".avro")
	parts := append(strings.Split(name, "-"), "0")
	if !isAvro || len(parts) < 4 || len(parts) > 5 || len(parts[0]) != idLength || len(parts[2]) != idLength {
		return n, false
	}
	generation, err := strconv.ParseUint(parts[1], 10, 62)
	number, bad := strconv.ParseUint(parts[3], 10, 62)
	return fileName{parts[0], int64(generation), int64(number)}, err == nil && bad == nil
}

// Wrote reports whether NewFile made a key, and in which generation.
func (m *Manifest) Wrote(key string) (generation int64, own bool) {
	name, ok := parseName(key)
	return name.generation, ok && name.lineage == m.Lineage
}

// MendSuppression gives the journal's record what only a manifest's copy has, and the
// manifest the result. Without a lift, an erasure would take a returning customer's rows.
func (s *Store) MendSuppression(ctx context.Context, m *Manifest) (err error) {
	kept := m.Suppression
	m.Suppression, err = stored.Mend(ctx, s.env.Journal.Store, s.SuppressionKey(), func(record *sifting.Suppression, _ bool) error {
		lifts := len(record.Lifted)
		for request, at := range kept.Lifted {
			record.Lift(request, at, kept.Numbers[request])
		}
		if n := len(kept.Periods); n > len(record.Periods) || n > 0 && !kept.Periods[0].Since.Equal(record.Periods[0].Since) {
			record.Periods = kept.Periods
		} else if lifts == len(record.Lifted) {
			return stored.Unchanged
		}
		return nil
	})
	return err
}
