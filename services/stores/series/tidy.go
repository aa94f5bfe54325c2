package series

import (
	"context"
	"maps"
	"path"
	"slices"
	"sync"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// tidy brings the manifest and the store in step: it adopts what others have put
// there, applies past erasures to that, and sweeps what this service left behind.
func (p *pass) tidy(ctx context.Context) (err error) {
	if p.view, err = p.store.Survey(ctx, p.m, false, nil); err != nil {
		return err
	}
	if p.view.Ahead {
		// If this commit wins, the manifest was put back to an older state.
		p.m.StartOver()
		p.m.Lineage = serieslake.NewID()
		if err := p.commit(ctx); err != nil {
			return err
		}
		return p.tidy(ctx)
	}
	strays, err := p.straySidecars(ctx)
	if err != nil {
		return err
	}
	p.forgetReplaced()
	p.callStandIns()
	adopted, err := p.adopt(ctx)
	if err != nil {
		return err
	}
	// The commit comes first: after it, no slow writer can commit what is removed.
	if relieved, swept, forgot := p.relieveStandIns(), p.sweep(), p.forgetEnded(); adopted || relieved || swept || forgot || len(strays) > 0 {
		if err := p.commit(ctx); err != nil {
			return err
		}
	}
	if err := p.collect(ctx); err != nil {
		return err
	}
	if len(strays) > 0 {
		if err := blob.UnlessLocked(p.Lake.Store.Remove(ctx, strays...)); err != nil {
			return err
		}
	}
	_, err = p.sift(ctx, p.rules, true, func(o serieslake.Object) bool { return o.Standing == serieslake.Listed && o.File.Unsifted })
	return err
}

// forgetReplaced takes the missing files off a manifest that was put back. Their rows are in those that it is about to adopt.
func (p *pass) forgetReplaced() {
	if !p.m.PutBack {
		return
	}
	for _, f := range p.view.Missing {
		p.Log.Warn().Str("file", f.Key).Msg("a manifest that was put back lists a file that is gone, which is taken to have been replaced")
		p.m.Replaced[serieslake.Origin("", f.SHA256)] = f.Arrival()
		at := p.m.Position(f.ID)
		p.m.Files = slices.Delete(p.m.Files, at, at+1)
	}
	p.m.PutBack, p.view.Missing = false, nil
}

// adopt lists the foreign files, and stores the indexes that had to be made again.
func (p *pass) adopt(ctx context.Context) (changed bool, err error) {
	number, vague := sync.OnceValues(func() (int64, error) { return p.number(ctx) }), p.rules.Unsure() // a file may be one that was faulty
	changed, p.m.Whole = !p.m.Whole, true
	position := map[string]int{}
	for i, f := range p.m.Files {
		position[f.Key] = i
	}
	// Erasures go on without a file that is out of reach, so it must catch up.
	distrust := func(key string) {
		if i, listed := position[key]; listed && !p.m.Files[i].Unsifted {
			p.m.Files[i].Unsifted, changed = true, true
		}
	}
	for _, f := range p.view.Missing {
		distrust(f.Key)
	}
	for i := range p.view.Objects {
		o := &p.view.Objects[i]
		switch {
		case o.Standing != serieslake.Listed && o.Standing != serieslake.Foreign:
			continue
		case o.Fault != "" && o.Standing == serieslake.Listed:
			distrust(o.File.Key)
			continue
		case o.Fault != "":
			continue
		case o.Standing == serieslake.Foreign || o.File.Stamp != o.Stamp:
			if o.File.Unnumbered() {
				n, err := number()
				if err != nil {
					return false, err
				}
				o.File.Admit(n, vague)
			}
			o.Standing, o.File.Stamp, changed = serieslake.Listed, o.Stamp, true
			if at, listed := position[o.File.Key]; listed {
				p.m.Files[at] = o.File
			} else {
				p.m.Files = append(p.m.Files, o.File)
			}
		case o.Index.Stored:
			continue
		}
		if err := p.store.SaveIndex(ctx, o); err != nil {
			return false, err
		}
	}
	return changed, nil
}

// sweep retires the files whose rows are elsewhere. While the series is incomplete,
// that is not certain of a finished file, unless what was made of it is there.
func (p *pass) sweep() (changed bool) {
	unsure, origins := p.incomplete(), p.view.Origins()
	known := map[string]bool{}
	for _, f := range p.m.Files {
		known[f.Key] = true
	}
	for _, pending := range p.m.Pending {
		known[pending.Name] = true
	}
	leftovers := slices.Clone(p.view.Objects)
	for _, key := range p.view.Begun {
		leftovers = append(leftovers, serieslake.Object{Info: blob.Info{Unfinished: true}, Standing: serieslake.Leftover, File: serieslake.File{Key: key}})
	}
	for _, o := range leftovers {
		if o.Standing == serieslake.Leftover && !known[o.File.Key] && (o.Unfinished || !unsure || succeeded(o, origins)) {
			p.retire(o)
			known[o.File.Key], changed = true, true
		}
	}
	return changed
}

// forgetEnded drops the counts of the requests that have ended.
func (p *pass) forgetEnded() (changed bool) {
	before := len(p.m.Erasing)
	maps.DeleteFunc(p.m.Erasing, func(request string, progress serieslake.Progress) bool {
		rule := p.rules.Of(request)
		return progress.Due.IsZero() && rule != nil && !rule.Open
	})
	return len(p.m.Erasing) != before
}

// straySidecars lists the indexes and arrivals of no file.
func (p *pass) straySidecars(ctx context.Context) (strays []string, err error) {
	wanted := map[string]bool{}
	files := slices.Clone(p.m.Files)
	for _, pending := range p.m.Pending {
		files = append(files, pending.File)
	}
	for _, f := range files {
		index, arrivals := p.store.Sidecars(f.ID)
		wanted[index], wanted[arrivals] = true, true
	}
	index, arrivals := p.store.Sidecars("any")
	for _, folder := range []string{path.Dir(index), path.Dir(arrivals)} {
		for object, err := range p.Lake.Store.List(ctx, folder+"/") {
			if err != nil {
				return nil, err
			}
			if !wanted[object.Key] {
				strays = append(strays, object.Key)
			}
		}
	}
	return strays, nil
}
