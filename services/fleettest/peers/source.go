//go:build peers

package main

import (
	"context"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

var _ source.Source = (*generated)(nil)

func (g *generated) Info(context.Context) (source.Info, error) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return source.Info{BasisT: g.lastT() + int64(len(g.later)), ExcisesFulltext: true, ExcisesNoHistory: true}, nil
}

func (g *generated) Schema(context.Context) (datom.Schema, error) { return g.schema, nil }

func (*generated) Load(context.Context, iter.Seq2[source.File, error]) (source.Loaded, error) {
	return source.Loaded{}, &source.InputError{Reason: "a generated source takes no transactions"}
}

// standing yields what the excisions have left of some transactions, if wanted takes it.
func (g *generated) standing(ts iter.Seq[int64], wanted func(datom.Datom) bool) iter.Seq2[datom.Datom, error] {
	return func(yield func(datom.Datom, error) bool) {
		g.mu.RLock()
		applied := g.applied
		g.mu.RUnlock()
		for t := range ts {
			for _, d := range g.transaction(t) {
				if wanted(d) && !applied.Matches(d) && !yield(d, nil) {
					return
				}
			}
		}
	}
}

func (g *generated) Log(ctx context.Context, from, to int64) iter.Seq2[datom.Datom, error] {
	info, _ := g.Info(ctx) // it cannot fail
	return g.standing(func(yield func(int64) bool) {
		for t := max(from, datom.FirstT); t < to && t <= info.BasisT && yield(t); {
			t++
		}
	}, func(datom.Datom) bool { return true })
}

// tsOf returns the transactions that name any of the people's entities.
func (g *generated) tsOf(people []int64) iter.Seq[int64] {
	var ts []int64
	for _, p := range people {
		if p < 0 || p >= g.people {
			continue
		}
		for round := range rounds {
			ts = append(ts, g.tOf(p, round))
		}
		ts = append(ts, g.tOf(g.next(p), 3))
	}
	slices.Sort(ts)
	return slices.Values(slices.Compact(ts))
}

// History leaves out the records of excisions, which no excision matches.
func (g *generated) History(ctx context.Context, q source.Query) iter.Seq2[datom.Datom, error] {
	wanted := func(d datom.Datom) bool {
		return slices.Contains(q.Entities, d.E) || d.Type == datom.Ref && slices.Contains(q.RefsTo, d.Ref) || slices.Contains(q.Attributes, d.Attribute)
	}
	if len(q.Attributes) > 0 {
		return func(yield func(datom.Datom, error) bool) {
			g.Log(ctx, 0, g.lastT()+1)(func(d datom.Datom, err error) bool { return !wanted(d) || yield(d, err) })
		}
	}
	var people []int64
	own, referred := map[int64]bool{}, map[int64]bool{}
	for _, e := range q.Entities {
		own[e], people = true, append(people, ownerOf(e))
	}
	for _, e := range q.RefsTo {
		referred[e], people = true, append(people, ownerOf(e))
	}
	return g.standing(g.tsOf(people), func(d datom.Datom) bool { return own[d.E] || d.Type == datom.Ref && referred[d.Ref] })
}

// Lookup finds ids and addresses, both of which hold their person's number.
func (g *generated) Lookup(_ context.Context, attribute string, m source.Matcher, values []string) ([]datom.Datom, error) {
	var people []int64
	for _, v := range values {
		local, _, _ := strings.Cut(v, "@")
		if p, foreign := strconv.ParseInt(local[strings.Index(local, ".")+1:], 10, 64); foreign == nil {
			people = append(people, p)
		}
	}
	return source.Collect(g.standing(g.tsOf(people), func(d datom.Datom) bool {
		if d.Attribute != attribute {
			return false
		}
		v, ok := m.Normalize(d.V)
		return ok && slices.Contains(values, v)
	}))
}

func (g *generated) Excise(ctx context.Context, excisions []source.Record) (int64, error) {
	cuts := make([]datom.Cut, len(excisions))
	for i := range excisions {
		x := &excisions[i]
		x.Attribute = g.schema.Present(x.Attribute)
		for j, id := range x.Attrs {
			x.Attrs[j] = g.schema.Present(id)
		}
		var err error
		cuts[i], err = datom.NewCut(x.Excision, g.lastT(), g.schema, func(entities []int64) ([]datom.Datom, error) {
			return source.Collect(g.History(ctx, source.Query{Entities: entities}))
		})
		if err != nil {
			return 0, err
		}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	t := g.lastT() + int64(len(g.later)) + 1
	tx := g.begin(t)
	for _, x := range excisions {
		e := datom.ID(datom.PartitionUser, 1<<40+int64(len(g.records)))
		tx.ref(e, "db/excise", x.Entity)
		tx.text(e, "expunge/request", x.Request, true)
		x.T = t
		g.records = append(g.records, x)
	}
	g.later, g.cuts = append(g.later, tx.datoms), append(g.cuts, cuts...)
	return t, nil
}

func (g *generated) Excisions(_ context.Context, request string) (found []source.Record, _ error) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	for _, r := range g.records {
		if request == "" || r.Request == request {
			found = append(found, r)
		}
	}
	return found, nil
}

// RequestIndex applies the excisions at once, so SyncExcise has nothing to wait for.
func (g *generated) RequestIndex(context.Context) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.applied = datom.NewFilter(g.cuts...)
	return nil
}

func (*generated) SyncExcise(context.Context, int64) error         { return nil }
func (*generated) CollectGarbage(context.Context, time.Time) error { return nil }
