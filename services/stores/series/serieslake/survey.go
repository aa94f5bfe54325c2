package serieslake

import (
	"cmp"
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Standing says what an object is to its series.
type Standing int

// The standings.
const (
	Listed   Standing = iota // one of the manifest's files
	Foreign                  // put there by someone else, and to be adopted
	Earlier                  // a version that a foreign writer has replaced or deleted
	Leftover                 // replaced, never committed, or put back: its rows are elsewhere
)

// Object is something that holds bytes under a series' prefix.
type Object struct {
	blob.Info
	Standing Standing
	// File describes its rows. Unless it is Listed, the manifest may not have it.
	File  File
	Index *Index
	// Fault says why it cannot be searched.
	Fault string
	// Archived means that it was found in cold storage. That is its Fault only if no index says whose rows it has.
	Archived bool
	// Decoded means that it was read whole, rather than through its index.
	Decoded bool

	sought  sought            // if it was looked up as it was surveyed
	awaited map[string]string // why it cannot be searched, by each request that needs it while it is archived
	// undated means that its File is new, and has no arrivals yet. replaces is the listed file that had its key.
	undated  bool
	replaces *File
}

// Label names the object for people.
func (o Object) Label() string {
	switch {
	case o.Unfinished:
		return o.File.Key + "?unfinished"
	case o.Version != "":
		return o.File.Key + "?version=" + o.Version
	}
	return o.File.Key
}

// FaultFor says why a rule cannot be applied to the object.
func (o Object) FaultFor(r *sifting.Rule) string {
	if o.Fault == "" && r.Retention() && !r.CountsFrom() && o.Index.Undated {
		return "the time of its rows cannot be read; check the series' time and time_unit"
	}
	return cmp.Or(o.Fault, o.awaited[r.Request])
}

// View is a series as the store lists it.
type View struct {
	Manifest *Manifest
	Objects  []Object
	// Begun lists the writes of the manifest's own generation. Their writer knew
	// of every erasure that has been cleared, and their rows are elsewhere too.
	Begun []string
	// Ahead means that some are of a later generation: the manifest is stale, or was put back.
	Ahead bool
	// Missing lists the manifest's files that the store does not have.
	Missing []File
}

// Survey lists the store, and compares it with a manifest that was read before.
// With deep it decodes everything. It also looks any rules up in each index that it makes, before the next takes its place in the cache.
func (s *Store) Survey(ctx context.Context, m *Manifest, deep bool, rules *sifting.Rules) (View, error) {
	view := View{Manifest: m}
	listed, pending, present := map[string]File{}, map[string]File{}, map[string]bool{}
	for _, f := range m.Files {
		listed[f.Key] = f
	}
	for _, o := range m.Pending {
		pending[o.Name] = o.File
	}
	for info, err := range s.Files.List(ctx, s.Prefix) {
		if err != nil {
			return view, err
		}
		key := strings.TrimPrefix(info.Key, s.Prefix)
		generation, own := m.Wrote(key)
		known, isListed := listed[key]
		o := Object{Info: info, Standing: Foreign, File: File{Key: key}}
		switch {
		case isListed && info.Current():
			o.Standing, present[key] = Listed, true
		case isListed && own && info.Unfinished:
			continue // a retry's copy of the file, which goes when the file does
		case own && !isListed && generation >= m.Generation:
			view.Begun, view.Ahead = append(view.Begun, key), view.Ahead || generation > m.Generation
			continue
		case own && !isListed:
			o.Standing, known = Leftover, pending[key]
		case info.Size == 0 || isMarker(key):
			continue
		case info.Version != "":
			o.Standing = Earlier
		default:
			known = pending[key]
		}
		if err = s.examine(ctx, &o, known, own, deep); err == nil && rules != nil && o.Fault == "" && s.inMemory(o.Index) != nil {
			o.sought, err = s.lookUp(ctx, &o, rules)
		}
		if err != nil {
			return view, fmt.Errorf("read %s: %w", o.Label(), err)
		}
		view.Objects = append(view.Objects, o)
	}
	view.Missing = slices.DeleteFunc(slices.Clone(m.Files), func(f File) bool { return present[f.Key] })
	s.date(&view)
	s.forgetAllBut(view.Objects)
	return view, nil
}

// isMarker knows the files that Hadoop and Spark leave beside their output, which hold no rows.
func isMarker(key string) bool {
	name := path.Base(key)
	return strings.HasSuffix(name, ".crc") || name == "_SUCCESS" || strings.HasPrefix(name, "_started_") || strings.HasPrefix(name, "_committed_")
}

// examine describes an object, which may or may not still be the file that is known under its key.
func (s *Store) examine(ctx context.Context, o *Object, known File, own, deep bool) (err error) {
	key := o.File.Key
	o.sought = sought{}
	// Readers pass over such names, and a writer uses them for what it will yet move.
	hidden := strings.Contains("/"+key, "/_") || strings.Contains("/"+key, "/.")
	switch o.Decoded = deep; {
	case o.Unfinished:
		o.Fault, o.Decoded = "it is an unfinished write", false
		return nil
	case hidden && o.Standing == Foreign:
		o.Fault, o.Decoded = "its name, or its folder's, begins with _ or a dot, so it is taken as unfinished; rename it", false
		return nil
	case deep:
		o.Index, _, err = s.decode(ctx, o)
	default:
		o.Index, err = s.index(ctx, o, known)
	}
	if s.Condemn(o, err) {
		o.Index = &Index{Fault: o.Fault}
	} else if err != nil {
		return err
	}
	ix := o.Index
	if o.Decoded, o.Fault = !ix.Stored && !o.Archived, ix.Fault; o.Standing == Listed {
		o.File = known
	}
	switch {
	case o.Fault != "":
	case ix.SHA256 == known.SHA256:
		if o.File = known; o.Standing == Foreign {
			o.Standing = Leftover
		}
	case o.Standing == Listed && ix.Rows < known.Rows && (own || ix.Sync == known.Sync):
		o.Fault = fmt.Sprintf("it is cut short: it has %d of its %d rows", ix.Rows, known.Rows)
	default:
		o.File = File{ID: NewID(), Key: key, Size: ix.Size, Stamp: o.Stamp, SHA256: ix.SHA256, Rows: ix.Rows, Sync: ix.Sync, Unsifted: true}
		if o.File.Origins, o.undated = []uint64{Origin(key, ix.SHA256)}, true; o.Standing == Listed {
			o.Standing, o.replaces = Foreign, &known
		}
	}
	return nil
}

// Origins returns where the rows of the listed files that can be read came from.
func (v View) Origins() map[uint64]bool {
	origins := map[uint64]bool{}
	for _, o := range v.Objects {
		for _, origin := range o.File.Origins {
			origins[origin] = origins[origin] || o.Standing == Listed && o.Fault == ""
		}
	}
	return origins
}
