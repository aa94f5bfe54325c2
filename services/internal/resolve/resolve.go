// Package resolve turns identifiers into entities, by the catalog's resolvers,
// over every shard of every database and all of their history.
//
// It first decides who is meant (who.go), learning the person's other
// identifiers, and then what is theirs (what.go). docs/resolving.md gives the
// rules and their reasons.
package resolve

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/journal"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// Entity is one entity of one database.
type Entity = journal.Entity

// Shard is one database as of one t.
type Shard struct {
	Name   string
	Source source.Source
	Schema datom.Schema
	Info   source.Info
	Basis  int64
	// catalog has no resolvers while the database is empty.
	catalog catalog.Database
}

// View is every database, each as of one t.
type View struct {
	catalog *catalog.Catalog
	Shards  []*Shard
}

// Open reads every database's basis and schema, and checks the configuration
// against each schema: a misspelt attribute must never pass for "nothing found".
// With asOf, it sees only those databases, and only up to those Ts.
func Open(ctx context.Context, cfg *config.Config, sources map[string]source.Source, asOf map[string]int64) (*View, error) {
	view := &View{catalog: &cfg.Catalog}
	for _, name := range cfg.Catalog.Instances() {
		basis, known := asOf[name]
		if asOf != nil && !known {
			continue
		}
		shard, err := OpenShard(ctx, name, sources[name])
		if err != nil {
			return nil, err
		}
		if known {
			shard.Basis = min(shard.Basis, basis)
		}
		if shard.Basis >= datom.FirstT {
			if err := cfg.CheckSchema(name, shard.Schema); err != nil {
				return nil, worker.Park(rpc.Errorf(rpc.Invalid, "%v", err))
			}
			shard.catalog, _ = cfg.Catalog.Instance(name)
		}
		view.Shards = append(view.Shards, shard)
	}
	return view, nil
}

// OpenShard returns one database as of now.
func OpenShard(ctx context.Context, name string, src source.Source) (*Shard, error) {
	info, err := src.Info(ctx)
	if err != nil {
		return nil, fmt.Errorf("reach %s: %w", name, err)
	}
	schema, err := src.Schema(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the schema of %s: %w", name, err)
	}
	return &Shard{Name: name, Source: src, Schema: schema, Info: info, Basis: info.BasisT}, nil
}

// Question is whom to look for.
type Question struct {
	Identifiers api.Identifiers // normalised
	Action      catalog.Action
	// SparedBefore lists what earlier erasures of these identifiers spared. The
	// holder for whose sake they did so is now gone, and must still count.
	SparedBefore []Entity
	// ErasedBefore lists the given identifiers that earlier erasures took as their person's
	// own, and ErasedPeople the entities that stood for those people.
	ErasedBefore api.Identifiers
	ErasedPeople []Entity
	// Chosen is who is meant, if that is settled: by an operator's pick, or by an
	// earlier plan. An identifier may have changed hands since.
	Chosen []Entity
	// Earlier is what an earlier plan took. It stands in for Chosen where the
	// catalog yields nothing, so that no entity stands for the person.
	Earlier ledger.Entities
	// Waited means that an earlier plan found no entity that stands for the person.
	Waited bool
}

// Answer is who was found, and what is theirs.
type Answer struct {
	Identifiers api.Identifiers // as given and as learned
	// Own leaves out the identifiers that someone else has too, or has taken over.
	// Given one of those, a third party would erase them as well.
	Own api.Identifiers
	// Former lists those of Own that the person had, and has no more. Ids and CPFs are never among them.
	Former api.Identifiers
	Person []Entity
	// Excisions lists, by database, what to ask for. An entity in it may have
	// nothing left to remove.
	Excisions map[string][]datom.Excision
	Spared    []Entity
	// Others are the uuid and integer identifiers of those spared people.
	Others api.Identifiers
	// Targets lists what the resolvers erase, whatever the action covers.
	Targets []Entity
	// Candidates is set, and Excisions is not, when it is unsure who is meant.
	Candidates [][]Entity
	// Named means that the given identifiers name only the first candidate. The
	// others share an identifier that was learned.
	Named bool
	// Stray lists the kinds of the given ids and CPFs that the person never had,
	// though they have another. Nothing is erased by such an id.
	Stray []string
}

// search is the state of one question.
type search struct {
	*View
	Question
	known api.Identifiers
	// people are the entities matched through resolvers with yields, grouped.
	people []*person
	// contested lists the identifiers that someone who was not chosen holds too.
	contested api.Identifiers
	// vouched lists the identifiers that one of the people has or had, and present those that they have.
	vouched, present api.Identifiers
	named            map[Entity]bool // matched by a given identifier
	stray            []string
	// unsure means that the identifiers name someone else too, who may not be among the people.
	unsure bool
	// unlinked says how to erase a match that lacks the identifier by which a resolver would.
	unlinked  map[Entity]catalog.Erase
	spared    map[Entity]bool
	doubtful  map[Entity]bool // spared only because an earlier erasure spared them
	untouched map[Entity]bool // never taken, whatever matches them
	targets   map[Entity]catalog.Erase
	profiles  map[Entity]profile
}

func (v *View) newSearch(q Question) *search {
	return &search{
		View: v, Question: q, known: api.Identifiers{}, contested: api.Identifiers{}, vouched: api.Identifiers{}, present: api.Identifiers{},
		named: map[Entity]bool{}, unlinked: map[Entity]catalog.Erase{},
		spared: map[Entity]bool{}, doubtful: map[Entity]bool{}, untouched: map[Entity]bool{},
		targets: map[Entity]catalog.Erase{}, profiles: map[Entity]profile{},
	}
}

// Resolve answers a question.
func (v *View) Resolve(ctx context.Context, q Question) (Answer, error) {
	s := v.newSearch(q)
	if err := s.who(ctx); err != nil {
		return Answer{}, err
	}
	s.contestNewcomer()
	for _, contest := range []func(context.Context) error{s.contestAbandoned, s.contestForeign, s.contestSharers} {
		if err := contest(ctx); err != nil {
			return Answer{}, err
		}
	}
	if len(s.people) == 1 || len(s.people) == 0 && len(s.doubtful) == 0 {
		if err := s.what(ctx); err != nil {
			return Answer{}, err
		}
	}
	answer := Answer{Identifiers: s.known, Own: api.Identifiers{}, Former: api.Identifiers{}, Stray: slices.Compact(s.stray)}
	for kind, values := range s.known {
		for _, value := range values {
			if s.contested.Has(kind, value) {
				continue
			}
			answer.Own.Add(kind, value)
			if had := s.vouched.Has(kind, value) || s.ErasedBefore.Has(kind, value); had && !s.lasting(kind) && !s.present.Has(kind, value) {
				answer.Former.Add(kind, value)
			}
		}
	}
	switch {
	case len(s.people) > 1 || s.unsure:
		var named, others [][]Entity
		for _, p := range s.people {
			if members := sorted(p.members); slices.ContainsFunc(members, func(e Entity) bool { return s.named[e] }) {
				named = append(named, members)
			} else {
				others = append(others, members)
			}
		}
		answer.Candidates, answer.Named = append(named, others...), len(named) == 1 && len(others) > 0
	case len(s.people) == 0 && len(s.targets) == 0 && len(s.doubtful) > 0:
		// Either the erased person asks again, or the one who shared the
		// identifier, or had it before them, asks for the first time.
		for _, e := range sorted(s.doubtful) {
			answer.Candidates = append(answer.Candidates, []Entity{e})
		}
	default:
		answer.Excisions, answer.Targets = s.excisions(), sorted(s.targets)
		if len(s.people) == 1 {
			answer.Person = sorted(s.people[0].members)
		}
		maps.DeleteFunc(s.spared, func(e Entity, _ bool) bool { return s.targets[e] != "" || s.isPerson(e) })
		answer.Spared, answer.Others = sorted(s.spared), s.others()
	}
	return answer, nil
}

// Again looks for what identifiers still lead to once their plan was carried
// out. It keeps the plan's judgement of what is someone else's, since the
// evidence for that may have been erased.
func (v *View) Again(ctx context.Context, identifiers api.Identifiers, action catalog.Action, plan journal.Plan) (map[string][]datom.Excision, error) {
	s := v.newSearch(Question{Action: action})
	s.known = identifiers
	s.people = []*person{{members: map[Entity]bool{}}}
	for _, e := range plan.Person {
		s.people[0].members[e] = true
	}
	for _, e := range plan.Spared {
		s.untouched[e] = true
	}
	if err := s.what(ctx); err != nil {
		return nil, err
	}
	return s.excisions(), nil
}

func (s *search) others() api.Identifiers {
	others := api.Identifiers{}
	for e := range s.spared {
		p := s.profiles[e]
		for kind, values := range p.latest {
			for _, value := range values {
				if s.strong(kind) && p.yielded[kind] && !s.known.Has(kind, value) {
					others.Add(kind, value)
				}
			}
		}
	}
	return others
}

func (s *search) isPerson(e Entity) bool { return len(s.people) > 0 && s.people[0].members[e] }

func sorted[V any](entities map[Entity]V) []Entity {
	return slices.SortedFunc(maps.Keys(entities), func(a, b Entity) int {
		return cmp.Or(cmp.Compare(a.Database, b.Database), cmp.Compare(a.ID, b.ID))
	})
}

func (v *View) shard(name string) *Shard {
	for _, shard := range v.Shards {
		if shard.Name == name {
			return shard
		}
	}
	return nil
}
