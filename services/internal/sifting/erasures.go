package sifting

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Erasures is a view of every authorised erasure that concerns some tables.
type Erasures struct {
	env      boot.Env
	concerns func(place string) bool
	follower *ledger.Follower[ledger.Request]

	mu        sync.Mutex
	all       map[string]*packed
	open      map[string]bool
	unread    map[string]*unread
	retention []*packed
	// shorts has every hash that any of them seeks, in order, and owners whose each is. They are replaced, never changed.
	shorts []uint64
	owners []*packed
	// released has the requests whose kept records have all gone. Rules reads it without mu.
	released sync.Map
}

// unread is an erasure whose plan is still to be read.
type unread struct {
	round  int
	places []string
	logged bool
}

// past is the Erasures at one moment, as one series applies them.
type past struct {
	shorts []uint64
	owners []*packed
	open   map[string]bool
	// Both return nil if the series takes no part.
	rule func(*packed) *Rule
	of   func(request string) *Rule
}

// Follow returns a new view, for the tables whose places pass a test. It reads nothing yet.
func Follow(env boot.Env, concerns func(place string) bool) *Erasures {
	return &Erasures{env: env, concerns: concerns, follower: env.Ledger.Requests(ledger.Past), all: map[string]*packed{}, open: map[string]bool{}, unread: map[string]*unread{}}
}

// Rules returns a series' rules. It has every one that was authorised before the call, unless its plan is lost.
func (e *Erasures) Rules(ctx context.Context, s *Table) (*Rules, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if err := e.follower.CatchUp(ctx, e.note, func() {}); err != nil {
		return nil, err
	} else if err := e.readPlans(ctx); err != nil {
		return nil, err
	}
	bound, held, err := s.bounds(ctx)
	if err != nil {
		return nil, err
	}
	var unpacked sync.Map
	now, known := past{shorts: e.shorts, owners: e.owners, open: maps.Clone(e.open)}, len(e.all)
	now.rule = func(p *packed) *Rule {
		r, has := unpacked.Load(p)
		if !has {
			var fresh *Rule
			if erasure, takesPart := p.unpack(s.Place()); takesPart {
				fresh = bound(s.NewRule(erasure))
				_, released := e.released.Load(p.request)
				fresh.Open, fresh.lapsed = now.open[p.request], p.keepsNothing || released
			}
			r, _ = unpacked.LoadOrStore(p, fresh)
		}
		return r.(*Rule)
	}
	now.of = func(request string) *Rule {
		e.mu.Lock()
		defer e.mu.Unlock()
		if p := e.all[request]; p != nil && int(p.position) < known {
			return now.rule(p)
		}
		return nil
	}
	var retention []*Rule
	for _, p := range e.retention {
		if r := now.rule(p); r != nil {
			retention = append(retention, r)
		}
	}
	rules := NewRules(retention)
	rules.past, rules.held = now, held
	return rules, nil
}

func (e *Erasures) note(r ledger.Request) {
	places := slices.DeleteFunc(slices.Clone(r.Stores), func(name string) bool { return !e.concerns(name) })
	if !r.State.Authorised() || len(places) == 0 {
		return
	}
	if e.all[r.ID] == nil && e.unread[r.ID] == nil {
		e.unread[r.ID] = &unread{round: r.Planned, places: places}
	}
	if r.Obligation.Ended() {
		e.released.Store(r.ID, true)
	}
	if delete(e.open, r.ID); r.State == ledger.Erasing {
		e.open[r.ID] = true
	}
}

type owned struct {
	short uint64
	owner *packed
}

// readPlans takes in the unread plans. One that is lost holds up no other, and is tried again at each call.
func (e *Erasures) readPlans(ctx context.Context) error {
	var reading errgroup.Group
	var adding sync.Mutex
	var fresh []owned
	reading.SetLimit(16)
	for id, x := range e.unread {
		reading.Go(func() error {
			plan, err := e.env.Journal.Plan(ctx, id, x.round)
			if journal.Lost(err) {
				if !x.logged {
					e.env.Log.Error().Err(err).Str("request", id).Msg("a plan is lost, so its person's rows are not kept out of the series")
				}
				x.logged = true
				return nil
			} else if err != nil {
				return err
			}
			p := pack(id, plan, x.places)
			adding.Lock()
			defer adding.Unlock()
			if p.position, e.all[id] = int32(len(e.all)), p; p.before != 0 {
				e.retention = append(e.retention, p)
				return nil
			}
			for _, hash := range plan.Sought() {
				fresh = append(fresh, owned{Shorten(hash), p})
			}
			return nil
		})
	}
	err := reading.Wait()
	left := map[string]*unread{} // a map keeps the memory of what is deleted from it
	for id, x := range e.unread {
		if e.all[id] == nil {
			left[id] = x
		}
	}
	if e.unread = left; len(fresh) > 0 {
		e.index(fresh)
	}
	return err
}

func (e *Erasures) index(fresh []owned) {
	slices.SortFunc(fresh, func(a, b owned) int { return cmp.Compare(a.short, b.short) })
	size, from := len(e.shorts)+len(fresh), 0
	shorts, owners := make([]uint64, 0, size), make([]*packed, 0, size)
	for _, f := range fresh {
		to, _ := slices.BinarySearch(e.shorts, f.short)
		shorts, owners, from = append(append(shorts, e.shorts[from:to]...), f.short), append(append(owners, e.owners[from:to]...), f.owner), to
	}
	e.shorts, e.owners = append(shorts, e.shorts[from:]...), append(owners, e.owners[from:]...)
}
