// Package lake stores the segments and the cache of every database: Avro files, an exact index of each, and one
// manifest for each folder.
//
// A manifest lists the files that count (manifest.go). It is a root that changes only by compare-and-set (root.go)
// and, once it is long, a tree of immutable pages (pages.go). Every change writes the new files, swaps the root
// with the old ones recorded as pending, and then removes those (folder.go, sweep.go). A merged index combines the
// indexes of many files, so that a search opens few of them (merged.go, join.go).
package lake

import (
	"maps"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
)

// The lake's top folders.
const (
	LogsPrefix      = "logs/"
	CachesPrefix    = "caches/"
	IndexesPrefix   = "indexes/"
	ManifestsPrefix = "manifests/"
)

// IsRoot reports whether a key is a manifest's root. That is named for a kind of data,
// for one store of a kind, or for one database. Its pages lie a folder further down.
func IsRoot(key string) bool {
	depth := strings.Count(key, "/")
	return strings.HasPrefix(key, ManifestsPrefix) && strings.HasSuffix(key, ".json") && (depth <= 2 || depth == 4)
}

// File is one Avro file. Its count and hash are kept here because a file that
// was cut at a block boundary looks whole.
type File struct {
	Key     string    `json:"key"`
	SHA256  string    `json:"sha256"`
	Size    int64     `json:"size"`
	Stamp   string    `json:"stamp"` // the store's mark of these very bytes
	Count   int       `json:"count"`
	Written time.Time `json:"written"`
	MaxT    int64     `json:"max_t"`
	MinE    int64     `json:"min_e"`
	MaxE    int64     `json:"max_e"`
	// AsOf is the last t that its folder had taken in when it was written. It is 0 in an earlier release's files.
	AsOf int64 `json:"as_of,omitempty"`
	// MergedIndex is the key of a merged index that names at least this file's entities, under Slot.
	MergedIndex string `json:"atlas,omitempty"`
	Slot        int    `json:"slot,omitempty"`
}

func indexKey(fileKey string) string {
	return IndexesPrefix + strings.TrimSuffix(fileKey, ".avro") + ".idx"
}

// Head is what every manifest has.
type Head struct {
	// Generation counts the manifest's changes.
	Generation int64 `json:"generation"`
	// Fence counts its sweeps. Files written before a sweep may be gone, so
	// their writer must not commit them after it.
	Fence int64 `json:"fence"`
	// Pending lists the objects that are still to be removed.
	Pending []string `json:"owed,omitempty"`
	// Locked gives those of them that the store refused to remove, and until when.
	Locked map[string]time.Time `json:"locked,omitempty"`
	// Lingering gives those of them that stay a while for outside readers.
	Lingering []Replaced `json:"lingering,omitempty"`
}

func (h *Head) head() *Head { return h }

// Segment holds the transactions with LastBatchT < t <= LastT.
type Segment struct {
	File
	LastBatchT  int64     `json:"last_batch_t"`
	InitialT    int64     `json:"initial_t"` // its first t
	LastT       int64     `json:"last_t"`
	LastInstant time.Time `json:"last_instant"` // the time of that transaction
}

// Log is the manifest of a database's segments, which are in t order with no gaps.
type Log struct {
	Head
	// Epoch counts the times that the segments were cut back to follow their source, or that a name changed its meaning.
	Epoch    int       `json:"epoch,omitempty"`
	Names    Names     `json:"names,omitzero"`
	Segments []Segment `json:"segments"`
}

// Files returns the file of every segment.
func (l *Log) Files() []File {
	files := make([]File, len(l.Segments))
	for i, s := range l.Segments {
		files[i] = s.File
	}
	return files
}

func (l *Log) files() []*File {
	files := make([]*File, len(l.Segments))
	for i := range l.Segments {
		files[i] = &l.Segments[i].File
	}
	return files
}

func (l *Log) paged() *[]Segment { return &l.Segments }

// T returns the last t extracted, or 0.
func (l *Log) T() int64 {
	if len(l.Segments) == 0 {
		return 0
	}
	return l.Segments[len(l.Segments)-1].LastT
}

// Over returns the segments that hold any t of a range.
func (l *Log) Over(r event.Range) []Segment {
	from := sort.Search(len(l.Segments), func(i int) bool { return l.Segments[i].LastT >= r.First })
	to := sort.Search(len(l.Segments), func(i int) bool { return l.Segments[i].LastBatchT >= r.Last })
	return l.Segments[from:max(from, to)]
}

// Cache is the manifest of a database's cache. Each file is sorted by entity, then t.
type Cache struct {
	Head
	// T is the last t that the cache holds.
	T int64 `json:"t"`
	// Epoch counts the times that it was rebuilt whole.
	Epoch int64 `json:"epoch"`
	// LogEpoch is the epoch of the segments that it was made from.
	LogEpoch int   `json:"log_epoch,omitempty"`
	Names    Names `json:"names,omitzero"`
	// Parts are in entity order, and no entity is in two.
	Parts []File `json:"parts"`
	// Runs hold what has arrived since the last merge, oldest first.
	Runs []File `json:"runs,omitempty"`
	// Deferred lists the requests that wait for the batch window, oldest first.
	Deferred []Deferred `json:"deferred,omitempty"`
}

// Deferred is a deletion that is still pending in the cache.
type Deferred struct {
	Request string    `json:"request"`
	Since   time.Time `json:"since"`
}

// Files returns the parts, then the runs, so each entity's datoms come in t order.
func (c *Cache) Files() []File {
	return slices.Concat(c.Parts, c.Runs)
}

// files returns the parts. A run is merged into them before a merged index would be worth making.
func (c *Cache) files() []*File {
	files := make([]*File, len(c.Parts))
	for i := range c.Parts {
		files[i] = &c.Parts[i]
	}
	return files
}

func (c *Cache) paged() *[]File { return &c.Parts }

// objects returns the keys of all that the files consist of.
func objects(files []File) map[string]bool {
	keys := make(map[string]bool, 2*len(files))
	for _, file := range files {
		if keys[file.Key], keys[indexKey(file.Key)] = true, true; file.MergedIndex != "" {
			keys[file.MergedIndex] = true
		}
	}
	return keys
}

func (h Head) cloneHead() Head {
	h.Pending, h.Locked, h.Lingering = slices.Clone(h.Pending), maps.Clone(h.Locked), slices.Clone(h.Lingering)
	return h
}

func (l *Log) clone() *Log {
	c := *l
	c.Head, c.Names, c.Segments = l.cloneHead(), l.Names.clone(), slices.Clone(l.Segments)
	return &c
}

func (c *Cache) clone() *Cache {
	d := *c
	d.Names = c.Names.clone()
	d.Head, d.Parts, d.Runs, d.Deferred = c.cloneHead(), slices.Clone(c.Parts), slices.Clone(c.Runs), slices.Clone(c.Deferred)
	return &d
}
