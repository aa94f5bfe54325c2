package backup

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// eraser applies the ledger's erasures to the drafts. It goes by each plan's ids.
// A plan that never saw some of the snapshot also goes by its identifiers.
type eraser struct {
	*snapshot.Restoration
	drafts  []*draft
	next    int // the first erasure that was not applied
	applied map[string]bool

	holds       *ledger.Restrictions
	view        *resolve.View
	identifiers map[string]person.Identifier // the drafts' kinds and values, by keyed hash
	again       []api.Submission
}

// applyNew reads the ledger again, and applies what it has gained.
func (e *eraser) applyNew(ctx context.Context) error {
	if err := e.CatchUp(ctx); err != nil {
		return err
	}
	for ; e.next < len(e.Erasures); e.next++ {
		rpc.Progress(ctx, "applying erasure %d of %d", e.next+1, len(e.Erasures))
		if err := e.apply(ctx, e.Erasures[e.next]); err != nil {
			return fmt.Errorf("apply request %s: %w", e.Erasures[e.next].ID, err)
		}
	}
	return nil
}

func (e *eraser) apply(ctx context.Context, x snapshot.Erasure) error {
	// This first, since the plan's own cuts remove the identifiers.
	if x.AdHoc == nil && slices.ContainsFunc(e.drafts, func(d *draft) bool { return d.unseenBy(x.Plan, e.Snapshot.Finished) }) {
		if err := e.findAgain(ctx, x); err != nil {
			return err
		}
	}
	for _, d := range e.drafts {
		planned, concerned := x.Plan.Removals[d.Name]
		if d.use(x.Plan.Basis[d.Name]); !concerned {
			continue
		}
		removal, err := e.Journal.EveryRemoval(ctx, x.ID, d.Name)
		if err != nil {
			return err
		}
		removal.Merge(planned)
		if newer, err := d.applyRemoval(ctx, x, removal); err != nil {
			return err
		} else if newer {
			e.applied[x.ID] = true
		} else if x.AdHoc != nil && x.Plan.Made.After(e.Snapshot.Began) && d.shared(planned.Epoch) < d.Basis {
			e.Warn("excision %s was made on another history of %s, so it was applied only to what the two share", x.ID, d.Name)
		}
	}
	return nil
}

// index reads every identifier of the drafts, once. From then on they are all held.
func (e *eraser) index(ctx context.Context) (err error) {
	if e.view != nil {
		return nil
	}
	sources, bases := map[string]source.Source{}, map[string]int64{}
	e.identifiers = map[string]person.Identifier{}
	for _, d := range e.drafts {
		if sources[d.Name], err = d.hold(ctx); err != nil {
			return fmt.Errorf("%s: %w", d.Name, err)
		}
		bases[d.Name] = d.Basis
	}
	if e.view, err = resolve.Open(ctx, e.Config, sources, bases); err != nil {
		return fmt.Errorf("look for the person in the snapshot: %w", err)
	}
	for _, d := range e.drafts {
		db, _ := e.Config.Catalog.Instance(d.Name)
		for i := 0; d.Basis >= datom.FirstT && i < len(db.Resolvers); i++ {
			kind := db.Resolvers[i].Identifier
			for found, err := range d.Source.History(ctx, source.Query{Attributes: []string{db.Resolvers[i].Attribute}}) {
				if err != nil {
					return err
				}
				value, hashes := api.StoredHashes(&e.Config.Catalog, e.Keys, kind, found.V)
				for _, hash := range hashes {
					e.identifiers[hash] = person.Identifier{Kind: kind, Value: value}
				}
			}
		}
	}
	return nil
}

// findAgain looks for a request's person in the drafts. It erases what is surely
// that person's. Whoever no plan has found gets a new request, with all its gates.
func (e *eraser) findAgain(ctx context.Context, x snapshot.Erasure) error {
	if err := e.index(ctx); err != nil {
		return err
	}
	ids := api.Identifiers{}
	for _, hash := range x.Plan.Own {
		if id, there := e.identifiers[hash]; there {
			ids.Add(id.Kind, id.Value)
		}
	}
	if len(ids) == 0 {
		return nil
	}
	action, known := e.Config.Catalog.Action(x.Action)
	if !known {
		return errors.New("the catalog no longer has its action")
	}
	answer, err := e.view.Resolve(ctx, resolve.Question{Identifiers: ids, Action: action, Spare: x.Plan.Spare, SparedBefore: x.Plan.Spared, SharedBefore: ids})
	if err != nil || len(answer.Excisions)+len(answer.Candidates) == 0 {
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
	switch {
	case err != nil:
		return err
	case !same && len(x.Plan.People) > 0:
		e.Warn("someone in the snapshot has an identifier of request %s, and may be another person: they were left, so look at them", x.ID)
	case !x.State.Authorised() || asked || len(answer.Candidates)+len(holds) > 0 || len(e.Done.Databases) > 0:
		e.again = append(e.again, api.Submission{Identifiers: ids, Action: x.Action, Regulation: x.Regulation})
	default:
		e.applied[x.ID] = true
		e.askForLearned(x, answer)
		return e.exciseFound(ctx, answer, slices.Concat(x.Plan.Spared, x.Plan.Undetermined))
	}
	return nil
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
		e.again = append(e.again, api.Submission{Identifiers: learned, Action: x.Action, Regulation: x.Regulation})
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

// resubmit asks for those people to be erased, now that they are back.
func (e *eraser) resubmit(ctx context.Context) error {
	if err := e.applyNew(ctx); err != nil { // for the requests that ended during the swaps
		return err
	}
	for _, submission := range e.again {
		submitted, err := api.Submit.Call(ctx, e.Bus.Conn, submission)
		if err != nil {
			return err
		}
		e.Done.Resubmitted = append(e.Done.Resubmitted, submitted.Request.ID)
	}
	return nil
}
