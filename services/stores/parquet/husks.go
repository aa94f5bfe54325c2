package parquet

import (
	"context"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// husk is a folder with no rows, whose name may be personal or that has just lost some files.
type husk struct {
	// name ends in a slash.
	name string
	// contents are the keys of the markers, empty files and folders that go with it.
	contents []string
}

// husks finds them. A listing has no empty folder, so it asks for the folders wherever a personal one may be.
func (s *folder) husks(ctx context.Context, v *view, emptied ...string) (husks []husk, _ error) {
	full, parents, empty := map[string]bool{"": true}, map[string]bool{"": true}, slices.Clone(v.markers)
	var kept []string
	for _, info := range v.markers {
		if info.Current() && !isMarker(info.Key) && s.mask(info.Key) == info.Key { // someone may have just begun to write it
			kept = append(kept, info.Key)
		}
	}
	for _, o := range v.objects {
		if o.fault == "" && s.indexed(o.entry) && o.Rows == 0 {
			empty = append(empty, o.Info)
		} else {
			kept = append(kept, o.Key)
		}
	}
	for _, key := range kept {
		for dir, above := path.Dir(key), false; dir != "."; dir = path.Dir(dir) {
			if full[dir+"/"] = true; above {
				parents[dir+"/"] = true
			}
			above = above || s.tells(path.Base(dir))
		}
	}
	lost := map[string]bool{}
	for _, key := range emptied {
		for dir := path.Dir(key); dir != "."; dir = path.Dir(dir) {
			lost[dir+"/"], parents[dir+"/"] = true, true
		}
	}
	var walk func(prefix string, in *husk) error
	walk = func(prefix string, in *husk) error {
		names, err := s.files.Folders(ctx, prefix)
		for _, name := range names {
			switch dir := prefix + name + "/"; {
			case err != nil:
			case in != nil:
				in.contents = append(in.contents, dir)
				err = walk(dir, in)
			case full[dir] && !parents[dir]:
			case full[dir] || !s.tells(name) && !lost[dir]:
				err = walk(dir, nil)
			default:
				h := husk{dir, []string{dir}}
				err = walk(dir, &h)
				husks = append(husks, h)
			}
		}
		return err
	}
	err := walk("", nil)
	for i := range husks {
		for _, info := range empty {
			if strings.HasPrefix(info.Key, husks[i].name) {
				husks[i].contents = append(husks[i].contents, info.Key)
			}
		}
	}
	return husks, err
}

// owners returns the rules for whose person a husk, or a folder in it, is named.
func (s *folder) owners(h husk, rules *sifting.Rules) (owners []*sifting.Rule) {
	var named []*sifting.Rule
	for _, key := range h.contents {
		if layout, row := s.partition(key); layout != nil {
			named = append(named, rules.Named(layout, row, sifting.Arrival{})...)
		}
		for name := range strings.SplitSeq(path.Dir(key), "/") {
			named = append(named, rules.Erasing(s.EvidentHashes(unescape(name[strings.IndexByte(name, '=')+1:])))...)
		}
	}
	for _, r := range named {
		// Later, a returning customer's writer may have just made it.
		if (r.Planning() || r.Open || r.Suppresses(s.env.Now())) && !slices.Contains(owners, r) {
			owners = append(owners, r)
		}
	}
	return owners
}

// clearHusks removes those that are named for some rules' people, or that have just lost a file.
func (s *folder) clearHusks(ctx context.Context, v *view, rules *sifting.Rules, emptied []string) error {
	husks, err := s.husks(ctx, v, emptied...)
	var doomed []string
	for _, h := range husks {
		if len(s.owners(h, rules)) > 0 || slices.ContainsFunc(emptied, func(key string) bool { return strings.HasPrefix(key, h.name) }) {
			for _, key := range h.contents {
				if folder, is := strings.CutSuffix(key, "/"); is {
					key = folder + blob.EmptyFolder
				}
				doomed = append(doomed, key)
			}
		}
	}
	if err != nil || len(doomed) == 0 {
		return err
	}
	return s.remove(ctx, v, doomed)
}

// remove destroys some objects. Those that are locked stay, and the manifest says so.
func (s *folder) remove(ctx context.Context, v *view, names []string) error {
	if err := ctx.Err(); err != nil || len(names) == 0 {
		return err
	}
	locks, err := blob.Locks(s.files.Remove(ctx, names...))
	if err != nil {
		return err
	}
	named := map[string]bool{}
	for _, name := range names {
		named[name] = true
	}
	stays := func(info blob.Info) (until time.Time, locked, stays bool) {
		if until, locked = locks[info.Name()]; !locked {
			until, locked = locks[info.Key]
		}
		return until, locked, locked || !named[info.Name()] && !named[info.Key]
	}
	v.markers = slices.DeleteFunc(v.markers, func(info blob.Info) bool { _, _, left := stays(info); return !left })
	v.objects = slices.DeleteFunc(v.objects, func(o *object) bool {
		until, locked, left := stays(o.Info)
		if locked && o.entry != nil {
			o.Locked, o.Until = true, until
		} else if !left {
			v.forget(o.id)
		}
		return !left
	})
	return nil
}
