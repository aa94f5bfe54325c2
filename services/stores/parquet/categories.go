package parquet

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// pyarrow repeats a categorical column's whole dictionary in every file, so a value that goes from some rows must be sought in
// the other files too. Where the categories are ordered, a reader ranks them as it first meets them, file after file, so one that
// is missing from a single file changes the rank of other people's rows. Hence a category that any row which stays has is not
// the person's, and stays in every ordered dictionary. One that only their rows had leaves all files, which changes no row's rank.

// valueHash is how an index and the manifest have a value, whatever its column holds.
func (s *folder) valueHash(c *parquet.Column, value []byte) uint64 {
	return sifting.Shorten(s.env.Keys.Hash("parquet-value", c.Path, string(value)))
}

// noteTaken hashes the values that go, in the columns in which some file may have values outside its rows.
func (p *pass) noteTaken(j *job, f *file) error {
	taken := map[uint64]string{}
	for group := range f.Groups {
		fates, err := p.fatesIn(j, f, group)
		edits := editsOf(fates)
		for _, c := range f.Columns {
			if err != nil || !p.loose[c.Path] && !p.categorical[c.Path] {
				continue
			}
			err = f.Taken(group, c.Number, edits, func(value []byte, row int) {
				i, _ := slices.BinarySearchFunc(fates, row, func(its fate, row int) int { return its.Row - row })
				if hash := p.valueHash(c, value); p.categorical[c.Path] {
					taken[hash] = fates[i].request
				} else {
					taken[hash] = ""
				}
			})
		}
		if err != nil {
			return err
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	maps.Copy(p.taken, taken)
	return nil
}

// settleCategories decides which were only the people's. The manifest remembers those, since the rows that say so are about to go.
func (p *pass) settleCategories(ctx context.Context) error {
	var doubted []uint64
	for hash, request := range p.taken {
		if request != "" {
			doubted = append(doubted, hash)
		}
	}
	for _, j := range p.jobs {
		if doubted = slices.AppendSeq(doubted, maps.Keys(j.withdrawn)); len(j.owners) > 0 {
			doubted = append(doubted, j.unused...)
		}
	}
	if len(doubted) == 0 {
		return nil
	}
	slices.Sort(doubted)
	doubted = slices.Compact(doubted)
	err := p.each(ctx, p.objects, func(ctx context.Context, o *object) error { return p.findCarried(ctx, o, doubted) })
	if err != nil {
		return err
	}
	for _, hash := range doubted {
		if p.carried[hash] && p.Withdrawn[hash] != "" {
			delete(p.Withdrawn, hash)
			p.dirty = true
		} else if !p.carried[hash] && p.taken[hash] != "" {
			p.Withdrawn[hash], p.dirty = p.taken[hash], true
		}
	}
	for _, j := range p.jobs {
		maps.DeleteFunc(j.withdrawn, func(hash uint64, _ *sifting.Rule) bool { return p.carried[hash] })
	}
	return nil
}

// findCarried notes which of some categories an object has in rows that stay. Only one that an erasure changes, or has changed, is opened.
func (p *pass) findCarried(ctx context.Context, o *object, doubted []uint64) error {
	p.mu.Lock()
	doubted = slices.DeleteFunc(slices.Clone(doubted), func(hash uint64) bool { return p.carried[hash] })
	p.mu.Unlock()
	if len(doubted) == 0 || o.entry == nil || len(o.Categorical) == 0 {
		return nil
	}
	found, err := p.lookUp(ctx, o.Index, doubted)
	lost := errors.Is(err, errLostIndex)
	if err != nil && !lost {
		return err
	}
	doubted = slices.DeleteFunc(doubted, func(hash uint64) bool { return !lost && !slices.Contains(found[prefixOf(hash)], inUse) })
	note := func(hash uint64) {
		if _, is := slices.BinarySearch(doubted, hash); is {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.carried[hash] = true
		}
	}
	j := cmp.Or(p.jobs[o], &job{})
	if len(doubted) == 0 || !lost && o.Rewritten == 0 && j.edited == 0 {
		for _, hash := range doubted {
			note(hash)
		}
		return nil
	}
	return p.with(ctx, o, p.wanted, func(f *file) error {
		return f.Categories(ctx, func(group int) ([]parquet.Edit, error) {
			fates, err := p.fatesIn(j, f, group)
			return editsOf(fates), err
		}, func(c *parquet.Column, value []byte) { note(p.valueHash(c, value)) })
	})
}

// findStrays adds the files that have a value which goes, outside their rows.
func (p *pass) findStrays(ctx context.Context) error {
	taken := slices.Sorted(maps.Keys(p.taken))
	loose := slices.DeleteFunc(slices.Clone(p.objects), func(o *object) bool { return len(taken) == 0 || o.entry == nil || !o.mayStray() })
	return p.each(ctx, loose, func(ctx context.Context, o *object) error {
		found, err := p.lookUp(ctx, o.Index, taken)
		if err != nil && !errors.Is(err, errLostIndex) {
			return err
		} else if err != nil || slices.ContainsFunc(taken, func(hash uint64) bool {
			at := found[prefixOf(hash)]
			return len(o.Loose) > 0 && slices.Contains(at, outside) || at != nil && o.Ordered && p.Withdrawn[hash] != ""
		}) {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.jobs[o], o.only = cmp.Or(p.jobs[o], &job{object: o, searched: searched{findings: o.findings}}), nil
			p.jobs[o].stale = true
		}
		return nil
	})
}

// keeps returns the test for the ordered categories that stay in a file, though none of its rows has them. Where another tool has
// removed a person's rows and left their identifier, nothing says which categories were theirs, so only those in use stay.
func (p *pass) keeps(j *job, f *file) func(*parquet.Column, []byte) bool {
	uses := f.uses()
	return func(c *parquet.Column, value []byte) bool {
		hash := p.valueHash(c, value)
		_, unused := slices.BinarySearch(j.unused, hash)
		return p.Withdrawn[hash] == "" && (len(j.owners) == 0 || !unused || p.carried[hash]) &&
			len(p.rules.Owners(f.layout, uses[c.Number], c.AppendAvro(nil, value), j.arrival())) == 0
	}
}

// withdrawals has, by its hash, each category that only the rows of one of some rules' people had.
type withdrawals map[uint64]*sifting.Rule

// withdrawnBy returns the function that works them out, once a file calls for them.
func (m *manifest) withdrawnBy(rules *sifting.Rules) func() (withdrawals, []uint64) {
	return sync.OnceValues(func() (withdrawals, []uint64) {
		all := withdrawals{}
		for hash, request := range m.Withdrawn {
			if r := rules.Of(request); r != nil {
				all[hash] = r
			}
		}
		return all, slices.Sorted(maps.Keys(all))
	})
}

// forgetCategories drops those of the erasures that reach no new file any more.
func (p *pass) forgetCategories() {
	maps.DeleteFunc(p.Withdrawn, func(_ uint64, request string) bool {
		r := p.rules.Of(request)
		over := r != nil && !r.Open && !r.Suppresses(p.env.Now())
		p.dirty = p.dirty || over
		return over
	})
}
