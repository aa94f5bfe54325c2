package runner

import (
	"cmp"
	"context"
	"slices"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/streams"
)

// screening asks a store which of some people it has no trace of. Their identifiers are spelt as they were given.
type screening struct {
	Store   string            `json:"store"`
	People  []api.Identifiers `json:"people"`
	Catalog string            `json:"catalog,omitempty"`
}

func screenOf(service string) rpc.Method[screening, []int] {
	return rpc.Method[screening, []int](service + ".screen")
}

// Screen returns, for each of some people, whether every store was searched and has no record
// with any of their identifiers, be it theirs or not. It records nothing.
func Screen(ctx context.Context, env boot.Env, people []api.Identifiers) ([]bool, error) {
	answers, err := worker.Map(env.Config.StoreNames(), func(name string) ([]int, error) {
		return screenOf(streams.StoreService(name)).Call(ctx, env.Bus.Conn, screening{name, people, env.Config.Fingerprint()})
	})
	absent := make([]bool, len(people))
	for n := range absent {
		absent[n] = !slices.ContainsFunc(answers, func(lacks []int) bool { _, listed := slices.BinarySearch(lacks, n); return !listed })
	}
	return absent, err
}

// screen returns, in order, the positions of the people whom a store lacks.
func (r Runner) screen(ctx context.Context, in screening) (lacks []int, _ error) {
	s, err := r.store(in.Store)
	if err = cmp.Or(r.SameCatalog(in.Catalog), err); err != nil || s.Assurance == store.Attested { // another system is asked only for a request that is on record
		return nil, err
	}
	// look returns, for each group, whether the store has nothing of any of its people.
	look := func(groups ...[]api.Identifiers) (clear []bool) {
		b := &Batch{Purpose: Planning}
		for _, group := range groups {
			b.Erasures = append(b.Erasures, r.anyOf(group))
		}
		for _, a := range s.find(ctx, r.Env, b) {
			a.Sharing, a.Terms, err = "", nil, cmp.Or(err, s.blame(a.err))
			clear = append(clear, a.err == nil && a.Blank() && a.Empty())
		}
		return clear
	}
	if s.configured { // it reads a batch in one pass
		for n, nothing := range look(slices.Collect(slices.Chunk(in.People, 1))...) {
			if nothing {
				lacks = append(lacks, n)
			}
		}
		return lacks, err
	}
	has := make([]bool, len(in.People))
	anything := func(from, to int) bool { return err == nil && !look(in.People[from:to])[0] }
	bisect(0, len(in.People), anything, func(n int) { has[n] = anything(n, n+1) })
	for n := range has {
		if !has[n] && err == nil {
			lacks = append(lacks, n)
		}
	}
	return lacks, err
}

// anyOf returns one erasure that seeks all of some people. A record concerns it if it has, or may have, an
// identifier of any of them.
func (r Runner) anyOf(people []api.Identifiers) Erasure {
	c, hash := &r.Config.Catalog, api.Hasher(r.Keys)
	e := Erasure{Request: ledger.Request{ID: uuid.NewString()}, Plan: journal.Plan{Made: r.Now(), Rules: spelling.Version}, Identifiers: api.Identifiers{}}
	var own, near []string
	for _, given := range people {
		own = append(own, given.AllHashes(c, r.Keys)...)
		for _, id := range given.Readable(c).List() {
			e.Identifiers.Add(id.Kind, id.Value)
			for _, value := range spelling.Of(c, id.Kind).Near(id.Value) {
				near = append(near, hash(person.Identifier{Kind: id.Kind, Value: value}))
			}
		}
	}
	e.Plan.Own, e.Plan.Near = person.Set(own).With(), person.Set(near).With()
	usual, _ := c.Action("")
	for _, action := range append(slices.Clone(c.Actions), usual) { // a store may count only the records that have a value to clear
		e.Plan.Tags = person.Set(e.Plan.Tags).With(action.Tags...)
	}
	e.Plan.Hashes = e.Plan.Own
	return e
}

// bisect calls each with the positions, from one up to another, that may have something in a store. A store with an
// index is asked about many people as if they were one, and about each half only if it has anything.
func bisect(from, to int, anything func(from, to int) bool, each func(i int)) {
	if to-from == 1 {
		each(from)
	} else if to > from && anything(from, to) {
		bisect(from, (from+to)/2, anything, each)
		bisect((from+to)/2, to, anything, each)
	}
}
