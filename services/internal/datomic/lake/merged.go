package lake

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

const (
	// mergeAt is how many files may lack a merged index. Each costs every look-up a read.
	mergeAt = 8
	// mergedFiles is the most files whose own indexes are merged at once, which bounds the memory that it takes.
	mergedFiles = 256
)

// Candidates returns those of the files that may hold a datom that the filter
// matches, having read only their merged indexes. A file with no sound merged index is always
// one, as is every file for a filter by attribute.
func (l Lake) Candidates(ctx context.Context, files []File, filter Matcher) ([]File, error) {
	if len(filter.Attributes()) > 0 {
		return files, nil
	}
	var candidates []File
	entities, named := filter.Entities(), map[string]map[int]bool{"": nil}
	for _, file := range files {
		slots, read := named[file.MergedIndex]
		if !read {
			var err error
			if slots, err = l.slotsOf(ctx, file.MergedIndex, entities); err != nil && !Damaged(err) {
				return nil, fmt.Errorf("read %s: %w", file.MergedIndex, err)
			}
			named[file.MergedIndex] = slots
		}
		if slots == nil || slots[file.Slot] {
			candidates = append(candidates, file)
		}
	}
	return candidates, nil
}

// MergeIndexes gives a merged index to the files that lack one, once there are enough of them, and
// joins merged indexes of like size. So they stay few, and a file is merged a few times at most.
func (f Folder[M, E, P]) MergeIndexes(ctx context.Context) error {
	for {
		base, err := f.Manifest(ctx)
		if err != nil {
			return err
		}
		changed, err := f.mergeLoose(ctx, base)
		if err == nil && !changed {
			changed, err = f.joinMerged(ctx, base)
		}
		if err != nil || !changed {
			return err
		}
	}
}

// place is where a merged index has a file.
type place struct {
	key  string
	slot int
}

func (f Folder[M, E, P]) newMergedKey() string {
	return IndexesPrefix + f.Prefix + "atlas-" + uuid.NewString() + ".idx"
}

// mergeLoose makes merged indexes out of the files' own, and reports whether it changed anything.
func (f Folder[M, E, P]) mergeLoose(ctx context.Context, base P) (bool, error) {
	loose, small, err := f.unmerged(ctx, base)
	if err != nil {
		return false, err
	}
	places := map[string]place{}
	var fresh []File
	for len(loose) >= mergeAt && len(fresh) < joinWidth {
		var next gathering
		for ; len(loose) > 0 && len(next.keys) < mergedFiles && err == nil; loose = loose[1:] {
			err = next.add(ctx, f.lake, loose[0])
		}
		if err == nil && len(next.keys) < mergeAt {
			break // the others have no sound index
		}
		for ; len(small) > 0 && len(small[0]) <= 4*len(next.keys) && len(next.keys)+len(small[0]) <= mergedFiles && err == nil; small = small[1:] {
			err = next.add(ctx, f.lake, small[0]...)
		}
		if err != nil {
			return false, err
		}
		merged := File{Key: f.newMergedKey()}
		if _, err := f.lake.Store.Put(ctx, merged.Key, blob.Bytes(encodeMerged(next.packed))); err != nil {
			return false, fmt.Errorf("write a merged index: %w", err)
		}
		fresh = append(fresh, merged)
		for slot, key := range next.keys {
			places[key] = place{merged.Key, slot}
		}
	}
	if len(fresh) == 0 {
		return false, nil
	}
	_, err = f.Commit(ctx, base, fresh, func(m P) error {
		for _, file := range m.files() {
			if p, covered := places[file.Key]; covered {
				file.MergedIndex, file.Slot = p.key, p.slot
			}
		}
		return nil
	})
	return true, err
}

// unmerged returns the files that have no sound merged index, and those of each sound one, smallest first.
func (f Folder[M, E, P]) unmerged(ctx context.Context, m P) (loose []File, merged [][]File, _ error) {
	byMerged := map[string][]File{}
	for _, file := range m.files() {
		byMerged[file.MergedIndex] = append(byMerged[file.MergedIndex], *file)
	}
	loose = byMerged[""]
	delete(byMerged, "")
	for key, files := range byMerged {
		if _, err := f.lake.directory(ctx, key); Damaged(err) {
			loose = append(loose, files...)
			delete(byMerged, key)
		} else if err != nil {
			return nil, nil, err
		}
	}
	return loose, slices.SortedFunc(maps.Values(byMerged), func(a, b []File) int { return len(a) - len(b) }), nil
}

// gathering is the files of a merged index that is being made, by slot.
type gathering struct {
	keys   []string
	packed [][]byte
}

// add takes in those of the files that have a sound index.
func (g *gathering) add(ctx context.Context, l Lake, files ...File) error {
	for _, file := range files {
		if ids, err := l.entities(ctx, file); err == nil {
			g.keys, g.packed = append(g.keys, file.Key), append(g.packed, packIDs(ids))
		} else if !Damaged(err) {
			return err
		}
	}
	return nil
}

func (l Lake) entities(ctx context.Context, file File) ([]int64, error) {
	index, err := l.Index(ctx, file)
	if index == nil {
		return nil, cmp.Or(err, segment.ErrCorrupt)
	}
	return index.Entities()
}
