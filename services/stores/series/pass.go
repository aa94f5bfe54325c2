package series

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// pass is one stretch of work on a series, under its lease.
//
// No pass can bring erased rows back. It reads the rules of the erasures after the manifest, and its next commit
// fails if anyone else has committed since. An erasure commits before it searches. So a pass that did not know of
// an erasure either commits in time for its files to be searched, or does not commit at all.
type pass struct {
	*series
	m     *serieslake.Manifest
	rules *sifting.Rules
	// view is the store as tidy left it. It is empty until then.
	view serieslake.View
}

// work runs job in the series' lease, again if another writer overtakes it.
func (s *series) work(ctx context.Context, job func(*pass) error) error {
	defer s.Lease(ctx, s.store.Name)()
	return serieslake.Again(func() (err error) {
		p, sound := &pass{series: s}, s.sound
		s.sound = false
		if p.m, err = s.store.Manifest(ctx); err != nil {
			return err
		}
		if err = s.store.MendSuppression(ctx, p.m); err != nil {
			return err
		}
		if p.rules, err = s.erasures.Rules(ctx, s.store.Table); err != nil {
			return err
		}
		if p.m.Lineage == "" {
			p.m.Lineage = serieslake.NewID()
			err = p.commit(ctx)
		}
		if err == nil && !sound { // sweep at once what a failed pass may have left
			err = p.tidy(ctx)
		}
		if err == nil {
			err = job(p)
		}
		s.sound = err == nil
		return err
	})
}

// admit stores the waiting events and adopts the new files, so that every row so far has its arrival number.
func (p *pass) admit(ctx context.Context) error {
	if err := p.ingest(ctx); err != nil {
		return err
	}
	return p.tidy(ctx)
}

// number returns the number for rows that the pass has just met. It is above the cut-off of every plan so far.
func (p *pass) number(ctx context.Context) (int64, error) {
	return p.Journal.NextArrival(ctx, p.store.Place(), p.Now())
}

// commit swaps the manifest. If it fails, the new files are left to the sweep,
// since a swap that seemed lost may have been won.
func (p *pass) commit(ctx context.Context) error {
	p.m.Generation++
	data, err := p.m.Encode()
	if err == nil {
		p.m.Revision, err = p.Lake.Store.Swap(ctx, p.store.ManifestKey(), data, p.m.Revision)
	}
	if errors.Is(err, blob.ErrConflict) {
		return lake.ErrOvertaken
	} else if err != nil {
		return fmt.Errorf("write the manifest: %w", err)
	}
	return nil
}

// retire takes an object out of the series. It is removed after the next commit.
func (p *pass) retire(o serieslake.Object) {
	name := o.File.Key
	if o.Standing == serieslake.Earlier {
		name = strings.TrimPrefix(o.Name(), p.store.Prefix)
	}
	p.m.Files = slices.DeleteFunc(p.m.Files, func(f serieslake.File) bool { return f.Key == name })
	p.m.Pending = slices.DeleteFunc(p.m.Pending, func(pending serieslake.Pending) bool { return pending.Name == name })
	if _, own := p.m.Wrote(o.File.Key); !own && o.Standing == serieslake.Listed && o.File.SHA256 != "" {
		p.m.Replaced[serieslake.Origin("", o.File.SHA256)] = o.File.Arrival()
	}
	o.File.Stamp = o.Stamp
	p.m.Pending = append(p.m.Pending, serieslake.Pending{Name: name, File: o.File})
}

// swap commits, and then removes what was retired.
func (p *pass) swap(ctx context.Context) error {
	if err := p.commit(ctx); err != nil {
		return err
	}
	return p.collect(ctx)
}

// collect removes what is pending, and only then forgets it. What is under a lock
// stays pending, with its index, for the verifier to report.
func (p *pass) collect(ctx context.Context) error {
	if len(p.m.Pending) == 0 {
		return nil
	}
	pending, err := p.stillPending(ctx)
	if err != nil {
		return err
	}
	var names, sidecars []string
	for _, o := range pending {
		names = append(names, p.store.Prefix+o.Name)
	}
	locks, err := blob.Locks(p.store.Files.Remove(ctx, names...))
	if err != nil {
		return fmt.Errorf("remove replaced files: %w", err)
	}
	var left []serieslake.Pending
	for _, o := range pending {
		if o.Until, o.Locked = locks[p.store.Prefix+o.Name]; o.Locked {
			left = append(left, o)
		} else if o.File.ID != "" {
			index, arrivals := p.store.Sidecars(o.File.ID)
			sidecars = append(sidecars, index, arrivals)
		}
	}
	if slices.EqualFunc(left, p.m.Pending, func(a, b serieslake.Pending) bool { return a.Locked == b.Locked && a.Until.Equal(b.Until) }) {
		return nil
	}
	if err := blob.UnlessLocked(p.Lake.Store.Remove(ctx, sidecars...)); err != nil {
		return fmt.Errorf("remove the indexes of replaced files: %w", err)
	}
	p.m.Pending = left
	return p.commit(ctx)
}

// stillPending leaves out the keys that another writer has since put new bytes under.
func (p *pass) stillPending(ctx context.Context) ([]serieslake.Pending, error) {
	foreign := map[string]string{}
	for _, o := range p.m.Pending {
		if _, own := p.m.Wrote(o.Name); !own {
			foreign[p.store.Prefix+o.Name] = o.File.Stamp
		}
	}
	reused := map[string]bool{}
	for _, f := range p.m.Files {
		reused[p.store.Prefix+f.Key] = true
	}
	if len(foreign) > 0 {
		for object, err := range p.store.Files.List(ctx, p.store.Prefix) {
			if err != nil {
				return nil, err
			}
			if stamp, pending := foreign[object.Key]; pending && object.Current() && object.Stamp != stamp {
				reused[object.Key] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(p.m.Pending), func(o serieslake.Pending) bool { return reused[p.store.Prefix+o.Name] }), nil
}
