package backup

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
)

// index has the drafts index their identifiers by keyed hash, once.
func (e *eraser) index(ctx context.Context) (err error) {
	if e.view != nil {
		return nil
	}
	sources, bases := map[string]source.Source{}, map[string]int64{}
	for _, d := range e.drafts {
		live, err := naming.Read(ctx, d.live)
		if err != nil {
			return fmt.Errorf("read the schema of %s: %w", d.Name, err)
		}
		sources[d.Name], bases[d.Name] = searchable{d.db, naming.Lend(d.Schema, live, e.Config.Attributes(d.Name))}, d.Basis
	}
	if e.view, err = resolve.Open(ctx, e.Config, sources, bases); err != nil {
		return fmt.Errorf("look for the person in the snapshot: %w", err)
	}
	for _, d := range e.drafts {
		at := slices.IndexFunc(e.view.Shards, func(shard *resolve.Shard) bool { return shard.Name == d.Name })
		if at < 0 {
			continue
		}
		db := e.view.Shards[at].Catalog(&e.Config.Catalog)
		for i := 0; d.Basis >= datom.FirstT && i < len(db.Resolvers); i++ {
			kind := db.Resolvers[i].Identifier
			err := d.db.Tag(ctx, db.Resolvers[i].Attribute, kind, func(text string) (string, []string) {
				return api.StoredHashes(&e.Config.Catalog, e.Keys, kind, text)
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// searchable is a snapshot whose schema also answers to the names that attributes have been given since.
type searchable struct {
	source.Source
	schema datom.Schema
}

func (s searchable) Schema(context.Context) (datom.Schema, error) { return s.schema, nil }

// identifiers returns those in the drafts that have one of some keyed hashes.
func (e *eraser) identifiers(ctx context.Context, hashes []string) (api.Identifiers, error) {
	ids, err := api.Identifiers{}, e.index(ctx)
	for i := 0; err == nil && i < len(e.drafts); i++ {
		err = e.drafts[i].db.Tagged(ctx, hashes, ids.Add)
	}
	return ids, err
}

// findAgain looks for a request's person in the drafts. It erases what is surely
// that person's. Whoever no plan has found gets a new request, with all its gates.
func (e *eraser) findAgain(ctx context.Context, x snapshot.Erasure) error {
	ids, err := e.identifiers(ctx, x.Plan.Own)
	if err != nil || len(ids) == 0 || e.found[x.ID] {
		return err
	}
	e.found[x.ID] = true
	action, known := e.Config.Catalog.Action(x.Action)
	if !known {
		return errors.New("the catalog no longer has its action")
	}
	answer, err := e.view.Resolve(ctx, resolve.Question{Identifiers: ids, Action: action, Spare: x.Plan.Spare, SparedBefore: x.Plan.Spared, SharedBefore: ids, Today: e.Now()})
	if err != nil || len(answer.Excisions)+len(answer.Candidates)+len(answer.Keeps) == 0 {
		return err
	}
	found := journal.Plan{}
	answer.Describe(&found, &e.Config.Catalog, e.Keys, ids)
	holds, err := e.holds.Where(ctx, func(hold ledger.Restriction) bool { return ledger.ActiveHold(hold) && hold.Concerns(found.Hashes, nil) })
	// Whoever has an address of the plan's may be its earlier owner. The model tells by their ids.
	var party person.Party
	model := person.NewModel(&e.Config.Catalog)
	for _, id := range answer.Standing() {
		party = append(party, model.Read(id, nil, api.Hasher(e.Keys)))
	}
	same := x.Plan.Judge(party) >= person.Theirs || slices.ContainsFunc(answer.Person, func(p ledger.Entity) bool {
		return slices.Contains(x.Plan.People, p) && !slices.ContainsFunc(e.drafts, func(d *draft) bool {
			return d.Name == p.Database && d.shared(x.Plan.Removals[d.Name].Epoch) < d.Basis
		})
	})
	// What nobody was asked about then, someone is asked about now.
	asked := slices.ContainsFunc(slices.Concat(answer.Joint, answer.Unclear), func(doubt ledger.Entity) bool {
		return !slices.Contains(x.Plan.Joint, doubt) && !slices.Contains(x.Plan.Unclear, doubt)
	})
	// Only a request can come back for what the law requires.
	for database, k := range answer.Keeps {
		asked = asked || slices.ContainsFunc(k.Records, func(record journal.Kept) bool { return !x.Plan.Keeps[database].Has(record.ID) })
	}
	switch {
	case err != nil:
		return err
	case !same && len(x.Plan.People) > 0:
		e.Warn("someone in the snapshot has an identifier of request %s, and may be another person: they were left, so look at them", x.ID)
	case !x.State.Authorised() || asked || len(answer.Candidates)+len(holds) > 0 || len(e.Done.Databases) > 0:
		e.again = append(e.again, e.askAgain(x, ids))
	default:
		e.applied[x.ID] = true
		e.askForLearned(x, answer)
		return e.exciseFound(ctx, answer, slices.Concat(x.Plan.Spared, x.Plan.Undetermined))
	}
	return nil
}

// askAgain returns a new submission for an earlier request's person, whose identity need not be checked twice.
func (e *eraser) askAgain(x snapshot.Erasure, ids api.Identifiers) api.Submission {
	again := api.Submission{Identifiers: ids, Action: x.Action, Regulation: x.Regulation}
	if slices.Contains(e.Config.Policy.IdentityCheck.Methods, x.Identity.Method) {
		again.IdentityCheck = x.Identity.Method
	}
	return again
}

// askForLearned has series and documents searched by the identifiers that only
// the snapshot knows, since they go by those of a plan.
func (e *eraser) askForLearned(x snapshot.Erasure, answer resolve.Answer) {
	learned := api.Identifiers{}
	for _, id := range answer.Own {
		if !slices.Contains(x.Plan.Hashes, api.IdentifierHash(e.Keys, id.Kind, id.Value)) {
			learned.Add(id.Kind, id.Value)
		}
	}
	switch {
	case len(learned) == 0:
	case slices.ContainsFunc(answer.Spared, func(s ledger.Entity) bool { return !slices.Contains(x.Plan.Spared, s) }):
		// With the person gone, a new request would find those others.
		e.Warn("the person of request %s has more identifiers in the snapshot, and someone else had one of them: series and documents were not searched by those", x.ID)
	default:
		// With their ids, so that a row which has such an address beside another id stays.
		learned = api.IdentifiersOf(learned.List(), slices.DeleteFunc(answer.Standing(), func(id person.Identifier) bool {
			return e.Config.Catalog.Identifiers[id.Kind].IsPlaceholder(id.Value)
		}))
		e.again = append(e.again, e.askAgain(x, learned))
	}
}

// exciseFound records its excisions as direct ones, which the chain then carries to every copy.
func (e *eraser) exciseFound(ctx context.Context, answer resolve.Answer, spared []ledger.Entity) error {
	for _, d := range e.drafts {
		var records []source.Record
		for _, found := range answer.Excisions[d.Name] {
			if !slices.Contains(spared, ledger.Entity{Database: d.Name, ID: found.Entity}) {
				records = append(records, source.Record{Excision: found})
			}
		}
		if err := d.excise(ctx, records); err != nil {
			return err
		}
	}
	return nil
}
