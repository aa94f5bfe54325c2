package parquet

import (
	"context"
	"path"
	"sync"
	"sync/atomic"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// pass applies some rules to the store, under its lease.
type pass struct {
	inquiry
	*view
	// past means that the rules are those of every erasure that there has been.
	past bool
	// number is the pass's own, once it writes. dirty means that the manifest has changed.
	number int64
	dirty  bool

	mu   sync.Mutex
	jobs map[*object]*job
	// taken has the hashes of the values that go, in the columns that are loose or categorical in
	// some file. A category has the request that takes it, and is carried if a row that stays has it.
	taken              map[uint64]string
	carried            map[uint64]bool
	loose, categorical map[string]bool
	// remembered counts the edits that wait in memory.
	remembered atomic.Int64
}

// run goes in this order, so that it can be killed anywhere. It finds all that goes, and changes nothing. It takes those values from the
// dictionaries of files that have no row of the people, while the rows still say what they are. It replaces the files with such rows.
// Then it removes what is left of the old files, and only then commits: until that, a new file is known by its origin.
func (p *pass) run(ctx context.Context, objects []*object) error {
	p.jobs, p.loose, p.categorical = map[*object]*job{}, map[string]bool{}, map[string]bool{}
	p.taken, p.carried, p.withdrawals = map[uint64]string{}, map[uint64]bool{}, p.withdrawnBy(p.rules)
	for _, o := range p.objects {
		if o.entry != nil {
			for _, column := range o.Loose {
				p.loose[column] = true
			}
			for _, column := range o.Categorical {
				p.categorical[column] = true
			}
		}
	}
	var begun []string
	for _, info := range p.begun {
		begun = append(begun, info.Key+blob.Writes)
	}
	if err := p.remove(ctx, p.view, begun); err != nil {
		return err
	} else if err := p.each(ctx, objects, p.examine); err != nil {
		return err
	} else if err := p.settleCategories(ctx); err != nil {
		return err
	} else if err := p.findStrays(ctx); err != nil {
		return err
	}
	var tidied, rewritten []*object
	p.dirty, p.Writing = p.dirty || len(p.Writing) > 0, nil
	for _, o := range p.objects {
		switch j := p.jobs[o]; {
		case j == nil || o.fault != "" || !o.Current() || !j.changes():
			continue
		case j.edited == 0:
			tidied = append(tidied, o)
		default:
			rewritten = append(rewritten, o)
		}
		p.Writing = append(p.Writing, o.entry.Name)
	}
	if len(p.Writing) > 0 {
		p.number, p.dirty = p.next(p.manifest), true
		if err := p.commit(ctx, p.manifest); err != nil {
			return err
		}
	}
	if err := p.each(ctx, tidied, p.rewrite); err != nil {
		return err
	}
	for _, o := range tidied {
		if o.fault != "" {
			o.only, rewritten = nil, nil // their rows are all that says what to take from it
		}
	}
	if err := p.clear(ctx, false); err != nil {
		return err
	} else if err := p.each(ctx, rewritten, p.rewrite); err != nil {
		return err
	} else if err := p.clear(ctx, true); err != nil {
		return err
	}
	if p.past {
		p.forgetCategories()
	}
	if !p.dirty {
		return nil
	}
	p.Writing = nil
	return p.commit(ctx, p.manifest)
}

// clear removes the earlier versions that have anything of the people, and all those of a file that was rewritten.
// Until the last time, it leaves those with rows. Then the files that have lost every row go too, and their folders.
func (p *pass) clear(ctx context.Context, last bool) error {
	var doomed, emptied []string
	replaced := map[string]bool{}
	for o, j := range p.jobs {
		switch {
		case j.done && o.Current():
			if replaced[o.Key] = true; j.left == 0 && last {
				doomed, emptied = append(doomed, o.Key), append(emptied, o.Key)
			}
		case !o.Current() && o.fault == "" && j.changes() && !j.found.HeldBack() && (last || j.edited == 0):
			doomed, j.done = append(doomed, o.Info.Name()), true
		}
	}
	if last && len(replaced) > 0 {
		if err := p.relist(ctx); err != nil {
			return err
		}
	}
	ours := map[string]bool{}
	for _, o := range p.objects {
		if o.Current() && o.entry != nil && o.Rewritten > 0 {
			ours[o.Key] = true
		}
	}
	for _, o := range p.objects {
		if last && o.Version != "" && ours[o.Key] && (replaced[o.Key] || p.jobs[o] == nil || !p.jobs[o].found.HeldBack()) {
			doomed = append(doomed, o.Info.Name())
		}
	}
	p.dirty = p.dirty || len(doomed) > 0
	if err := p.remove(ctx, p.view, doomed); err != nil || !last {
		return err
	}
	return p.clearHusks(ctx, p.view, p.rules, emptied)
}

// relist brings the view up to date with what the pass has written. The objects keep their faults.
func (p *pass) relist(ctx context.Context) error {
	after, err := p.list(ctx, p.manifest)
	if err != nil {
		return err
	}
	before, listed := map[string]*object{}, map[string]bool{}
	for _, o := range p.objects {
		before[o.id+o.Version] = o
	}
	for i, o := range after.objects {
		o.id = p.idOf(o.Info)
		if o.entry, listed[o.id] = p.Files[o.id], true; before[o.id+o.Version] != nil {
			after.objects[i] = before[o.id+o.Version]
		}
	}
	for o, j := range p.jobs {
		if j.done && !listed[o.id] {
			p.forget(o.id)
		}
	}
	*p.view = *after
	return nil
}

// checksumOf returns the key of the file in which Hadoop has another's checksum.
func checksumOf(key string) string { return path.Join(path.Dir(key), "."+path.Base(key)+".crc") }
