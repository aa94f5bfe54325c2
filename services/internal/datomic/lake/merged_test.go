package lake

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

type entities []int64

func (e entities) Entities() []int64  { return e }
func (entities) Attributes() []string { return nil }

// randomLog is a log whose segments each name random entities.
type randomLog struct {
	rig
	random *rand.Rand
	names  map[string][]int64 // by key
}

func (c randomLog) grow(segments int) *Log {
	ctx, folder := c.t.Context(), c.Log("db")
	base, err := folder.Manifest(ctx)
	c.must(err)
	var fresh []File
	for range segments {
		key, draft := fmt.Sprint(folder.Prefix, len(c.names), ".avro"), NewDraft()
		for range 600 {
			d := datom.Datom{E: datom.ID(int64(c.random.IntN(3))*4, c.random.Int64N(20_000)), Type: datom.Ref, Ref: -c.random.Int64N(50_000)}
			c.names[key] = append(c.names[key], d.E, d.Ref)
			c.must(draft.Append(d))
		}
		file, err := c.Save(ctx, key, draft)
		c.must(err)
		fresh = append(fresh, file)
	}
	_, err = folder.Commit(ctx, base, fresh, func(m *Log) error {
		for _, file := range fresh {
			m.Segments = append(m.Segments, Segment{File: file})
		}
		return nil
	})
	c.must(errors.Join(err, folder.MergeIndexes(ctx), folder.Sweep(ctx)))
	log, err := folder.Manifest(ctx)
	c.must(err)
	return log
}

func (c randomLog) mergedIndexes() (keys []string) {
	for object, err := range c.Store.List(c.t.Context(), IndexesPrefix) {
		if c.must(err); strings.Contains(object.Key, "atlas-") {
			keys = append(keys, object.Key)
		}
	}
	return keys
}

// exact fails unless the candidates for random entities are the files that name them, and those with no merged index.
func (c randomLog) exact(log *Log) {
	c.t.Helper()
	for _, n := range []int{1, 1, 1, 3, 40} {
		var ids []int64
		for range n {
			some := c.names[log.Segments[c.random.IntN(len(log.Segments))].Key]
			ids = append(ids, some[c.random.IntN(len(some))]+c.random.Int64N(2))
		}
		slices.Sort(ids)
		want := slices.DeleteFunc(log.Files(), func(file File) bool {
			return file.MergedIndex != "" && !slices.ContainsFunc(ids, func(id int64) bool { return slices.Contains(c.names[file.Key], id) })
		})
		got, err := c.Candidates(c.t.Context(), log.Files(), entities(ids))
		if c.must(err); !slices.Equal(got, want) {
			c.t.Fatalf("%v are in %d files, and the atlases name %d", ids, len(want), len(got))
		}
	}
}

func newRandomLog(t *testing.T) randomLog {
	return randomLog{newRig(t), rand.New(rand.NewPCG(1, 1)), map[string][]int64{}}
}

func TestMergedIndexesNameExactlyTheFilesThatHoldAnEntityAndStayFew(t *testing.T) {
	c := newRandomLog(t)
	for _, step := range []struct{ segments, mergedIndexes int }{{7, 0}, {3, 1}, {5, 1}, {25, 1}, {8, 2}, {8, 1}} {
		if c.exact(c.grow(step.segments)); len(c.mergedIndexes()) != step.mergedIndexes {
			t.Errorf("%d segments have %d atlases, want %d", len(c.names), len(c.mergedIndexes()), step.mergedIndexes)
		}
	}
}

func TestMergedIndexesOfLikeSizeAreJoined(t *testing.T) {
	c := newRandomLog(t)
	for _, step := range []struct{ segments, mergedIndexes int }{{300, 2}, {40, 1}, {8, 2}, {100, 1}} {
		if c.exact(c.grow(step.segments)); len(c.mergedIndexes()) != step.mergedIndexes {
			t.Errorf("%d segments have %d atlases, want %d", len(c.names), len(c.mergedIndexes()), step.mergedIndexes)
		}
	}

	// The slots of files that have gone are left out, and a damaged page is never copied.
	for _, damage := range []bool{false, true} {
		old := c.mergedIndexes()[0]
		if data, _, err := c.Store.Read(t.Context(), old); damage {
			data[len(data)/2] ^= 1
			_, failure := c.Store.Put(t.Context(), old, blob.Bytes(data))
			c.must(errors.Join(err, failure))
		}
		_, err := c.Log("db").Commit(t.Context(), &Log{}, nil, func(m *Log) error { m.Segments = m.Segments[130:]; return nil })
		c.must(err)
		log := c.grow(120)
		if c.exact(log); slices.ContainsFunc(log.Files(), func(f File) bool { return f.MergedIndex == "" || f.MergedIndex == old }) {
			t.Errorf("with damage %v, some files are not in the new merged index", damage)
		}
	}
}

func TestADamagedMergedIndexRulesNoFileOut(t *testing.T) {
	c := newRandomLog(t)
	log, key := c.grow(10), c.mergedIndexes()[0]
	sound, _, err := c.Store.Read(t.Context(), key)
	c.must(err)
	everyone := slices.Sorted(slices.Values(c.names[log.Segments[0].Key]))
	for _, at := range []int{len(sound) - 1, len(sound) / 2, 12, 6, 0} {
		flipped := slices.Clone(sound)
		flipped[at] ^= 0x40
		for _, damaged := range [][]byte{flipped, sound[:at]} {
			_, err := c.Store.Put(t.Context(), key, blob.Bytes(damaged))
			c.must(err)
			if _, err := c.slotsOf(t.Context(), key, everyone); !Damaged(err) {
				t.Errorf("damage at byte %d gives %v", at, err)
			}
		}
	}
	if got, err := c.Candidates(t.Context(), log.Files(), entities{1 << 60}); len(got) != 10 {
		t.Errorf("%d of 10 files are candidates (error %v)", len(got), err)
	}
	if c.exact(c.grow(0)); len(c.mergedIndexes()) != 1 || c.mergedIndexes()[0] == key {
		t.Error("the merged index was not made anew")
	}
}

func TestARewrittenFileKeepsItsMergedIndexUnlessItGainedAnEntity(t *testing.T) {
	c := newRandomLog(t)
	old := c.grow(8).Segments[3].File
	for gained, want := range map[int64]string{c.names[old.Key][0]: old.MergedIndex, 1 << 60: ""} {
		draft, err := c.Edit(t.Context(), old, func(x *segment.Index) []segment.Extent { return x.Extents },
			func(d *Draft, _ *segment.Block) error { return d.Append(datom.Datom{E: gained}) })
		c.must(err)
		if file, err := c.Save(t.Context(), "logs/db/new.avro", draft); file.MergedIndex != want {
			t.Errorf("with entity %d its merged index is %q (error %v)", gained, file.MergedIndex, err)
		}
	}
}

func FuzzMergedIndexPage(f *testing.F) {
	_, pages := encodeMerged([][]byte{packIDs([]int64{1, 5, 9}), packIDs([]int64{5})})
	f.Add(pages[:len(pages)-4])
	f.Fuzz(func(t *testing.T, data []byte) {
		slots := map[int]bool{}
		if (page{first: 1}).mark(appendSum(data), []int64{5, 9}, slots); len(slots) > len(data)/2 {
			t.Errorf("%d bytes name %d slots", len(data), len(slots))
		}
	})
}
