package parquet

import (
	"context"
	"path"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// rememberedEdits bounds those that wait from a pass's search until its rewrites. Any others are worked out again.
const rememberedEdits = 1 << 16

// job is what a pass has to do to one object.
type job struct {
	*object
	searched
	found sifting.Found
	// edited counts the rows that change. fates has them by row group, unless they were too many.
	edited int
	fates  map[int][]fate
	// folders are those that rows move to, since a value that is cleared is in a folder's name.
	folders []string
	// stale means that something outside the rows must go, and renamed that a row gains an identifier.
	stale, renamed bool

	done bool
	left int64
}

// fate is what becomes of a row, and by which request. It has a folder if it moves there.
type fate struct {
	parquet.Edit
	request, folder string
}

func editsOf(fates []fate) []parquet.Edit {
	edits := make([]parquet.Edit, len(fates))
	for i, its := range fates {
		edits[i] = its.Edit
	}
	return edits
}

func (j *job) changes() bool { return j.edited > 0 || j.stale || len(j.withdrawn) > 0 }

// examine finds what goes from an object.
func (p *pass) examine(ctx context.Context, o *object) (err error) {
	j := &job{object: o, found: sifting.Found{}, fates: map[int][]fate{}}
	var opened *file
	if len(p.rules.Shorts()) > 0 {
		j.searched, err = p.search(ctx, o, func(f *file, group int, row parquet.Row) error {
			opened = f
			return p.note(j, f, group, row)
		})
	}
	if err == nil && j.edited > 0 && len(p.loose)+len(p.categorical) > 0 {
		err = p.noteTaken(j, opened)
	}
	if err != nil {
		return err
	}
	j.stale = len(j.owners) > 0 || j.Blind && len(p.rules.Shorts()) > 0 || j.decoded && o.Rewritten > 0 && len(j.Loose) > 0
	p.mu.Lock()
	defer p.mu.Unlock()
	if unsifted := j.found.HeldBack() || o.Unsifted && (!p.past || j.changes()); unsifted != o.Unsifted {
		o.Unsifted, p.dirty = unsifted, true
	}
	if j.changes() || j.found.HeldBack() {
		p.jobs[o] = j
	}
	return nil
}

func (p *pass) note(j *job, f *file, group int, row parquet.Row) error {
	arrived := f.arrival(row.Data)
	verdict := p.rules.Apply(f.layout, row.Data, arrived)
	j.found.Add(verdict, arrived)
	its, changes, err := f.fateOf(row, verdict)
	if !changes {
		return err
	}
	if j.edited++; p.remembered.Add(1) > rememberedEdits {
		j.fates = nil
	} else if j.fates != nil {
		j.fates[group] = append(j.fates[group], its)
	}
	if its.folder != "" && !slices.Contains(j.folders, its.folder) {
		j.folders = append(j.folders, its.folder)
	}
	if !its.Drop && !j.renamed { // a number that is cleared is 0, which may be someone's
		var had []uint64
		f.layout.Digest(nil, row.Data, func(short uint64) { had = append(had, short) })
		f.layout.Digest(nil, verdict.Row, func(short uint64) { j.renamed = j.renamed || !slices.Contains(had, short) })
	}
	return nil
}

func (f *file) fateOf(row parquet.Row, verdict sifting.Verdict) (its fate, changes bool, _ error) {
	if len(verdict.By) == 0 {
		return its, false, nil
	} else if its.request = verdict.By[0].Request; verdict.Row == nil {
		its.Edit = parquet.Edit{Row: row.Number, Drop: true}
		return its, true, nil
	}
	edit, constants, err := f.view.Edit(row, verdict.Row)
	if err != nil {
		return its, false, err
	}
	if its.Edit = edit; folderFor(f.object.Key, constants) != path.Dir(f.object.Key) {
		its.folder = folderFor(f.object.Key, constants)
	}
	return its, !edit.Empty() || its.folder != "", nil
}

// fatesIn returns those of a row group's rows that change.
func (p *pass) fatesIn(j *job, f *file, group int) (fates []fate, _ error) {
	if j.fates != nil {
		return j.fates[group], nil
	}
	err := f.view.Rows(group, rowsIn(f.Groups[group], j.spans), func(row parquet.Row) error {
		its, changes, err := f.fateOf(row, p.rules.Apply(f.layout, row.Data, f.arrival(row.Data)))
		if changes {
			fates = append(fates, its)
		}
		return err
	})
	return fates, err
}

// editsIn returns the edits that leave, of a row group, the rows which are to be in some folder. With none, that is the file's own.
func (p *pass) editsIn(j *job, f *file, group int, folder string) (edits []parquet.Edit, _ error) {
	fates, err := p.fatesIn(j, f, group)
	next := 0
	dropUpTo := func(row int) {
		for ; next < row && folder != ""; next++ {
			edits = append(edits, parquet.Edit{Row: next, Drop: true})
		}
		next = row + 1
	}
	for _, its := range fates {
		if dropUpTo(its.Row); its.folder != folder {
			its.Edit = parquet.Edit{Row: its.Row, Drop: true}
		}
		edits = append(edits, its.Edit)
	}
	dropUpTo(f.Groups[group].Rows)
	return edits, err
}
