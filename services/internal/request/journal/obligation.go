package journal

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Obligations is what a plan says of the records that the law requires. It names them by
// entity ids and keyed hashes, so it can still be read once the request's key is destroyed.
type Obligations struct {
	// Today is the time by which the plan judges whether a record's time is up.
	Today time.Time `json:"today,omitzero"`
	// Keeps has an entry for each database in which it leaves such records. A store's are in its Holding and its Part.
	Keeps map[string]Keeping `json:"keeps,omitempty"`
	// Keepers are the earlier plans that name such records of the person's. If the plan
	// Releases, it concerns those alone: it takes the ones whose time is up, and keeps the rest.
	Keepers  []ledger.Keeper `json:"keepers,omitempty"`
	Releases bool            `json:"releases,omitempty"`
	// Awaits lists the person's earlier requests that keep records which this plan has not found,
	// since what led to them is erased. Awaited counts those records, unless their store has found its own.
	Awaits  []string         `json:"awaits,omitempty"`
	Awaited ledger.Retention `json:"awaited,omitempty"`
}

// Keeping is what a plan leaves whole in one database.
type Keeping struct {
	Records []Kept `json:"records"`
	// Parts are the components of the person's own, and whatever hangs on them.
	Parts []int64 `json:"parts,omitempty"`
	// Spared were kept once, and have turned out to stay for good.
	Spared []int64 `json:"spared,omitempty"`
	// Deferred has the cuts that would have harmed a record, and the refs that have gone from the paths to one.
	Deferred Removal `json:"deferred"`
	// Masked are the entities that are served for another party's sake, and Mask what their rows must leave out. It is never excised.
	Masked []int64 `json:"masked,omitempty"`
	Mask   Removal `json:"mask,omitzero"`
}

// Kept is one entity that the law requires.
type Kept struct {
	ID    int64  `json:"id"`
	Basis string `json:"basis"`
	// Until is zero while it has no date.
	Until time.Time `json:"until,omitzero"`
	// Doubtful means that it is shared, or only may be the person's. A Bystander is not theirs: it
	// refers to one of their entities, or is a component of one, and no release takes it for its own sake.
	Doubtful  bool `json:"doubtful,omitempty"`
	Bystander bool `json:"bystander,omitempty"`
	// Undated means that it may be younger than the request which a catch-up follows, so someone is asked before it goes.
	Undated bool `json:"undated,omitempty"`
	// Repeated means that the plan which this one goes further from has counted it.
	Repeated bool `json:"repeated,omitempty"`
}

// Has reports whether an entity is among the records.
func (k Keeping) Has(id int64) bool {
	_, has := slices.BinarySearchFunc(k.Records, id, func(r Kept, id int64) int { return cmp.Compare(r.ID, id) })
	return has
}

// Terms say which rows of a series a plan leaves. They hold for good, whatever the configuration
// says later, since the plan is applied again to whatever is restored or imported.
type Terms struct {
	Keep  catalog.Keep `json:"keep,omitzero"`
	Key   string       `json:"key,omitempty"`
	Today time.Time    `json:"today"`
	// Kept and Ended have the keyed hashes of the keys whose rows all stay, or all go.
	Kept  person.Set `json:"kept,omitempty"`
	Ended person.Set `json:"ended,omitempty"`
	// Follows is set for a release, which concerns only the rows that the first plan reached.
	Follows *Reached `json:"follows,omitempty"`
	// From is set for a retention rule that counts from this path.
	From string `json:"from,omitempty"`
}

// Reached is how far a request's plan reached in a series.
type Reached struct {
	Request string    `json:"request"`
	CutOff  CutOff    `json:"cut_off"`
	AsOf    time.Time `json:"as_of,omitzero"`
}

// Blank reports whether the store had nothing at all to say.
func (h Holding) Blank() bool { return reflect.ValueOf(h).IsZero() }

// Keeps reports whether the store has records that a release must come back for, or may gain some.
func (h Holding) Keeps() bool { return len(h.Retained) > 0 || h.Needed > 0 || h.Terms != nil }

// Date returns the time by which the plan judges obligations.
func (p Plan) Date() time.Time { return cmp.Or(p.Today, p.Made) }

// Retained counts what the plan leaves because the law requires it, in all stores.
func (p Plan) Retained() (all ledger.Retention) {
	for database, k := range p.Keeps {
		for _, r := range k.Records {
			if !r.Repeated {
				all = all.With(ledger.Retain(database, r.Basis, 1, r.Until))
			}
		}
	}
	for _, h := range p.Stores {
		all = all.With(h.Retained...)
	}
	found := all
	for _, line := range p.Awaited {
		if !slices.ContainsFunc(found, func(r ledger.Retained) bool { return r.Store == line.Store }) {
			all = all.With(line)
		}
	}
	return all
}

// Restricted returns the kept entities that are the person's alone, and that nothing may serve.
func (p Plan) Restricted() ledger.Entities {
	all := ledger.Entities{}
	for database, k := range p.Keeps {
		ids := slices.Clone(k.Parts)
		for _, r := range k.Records {
			if !r.Doubtful && !r.Bystander && !r.Undated {
				ids = append(ids, r.ID)
			}
		}
		if !p.Narrow { // or else the person stays
			all.Add(database, ids...)
		}
	}
	return all
}

// Keepers returns those of some requests that have carried out a plan, or have found nothing to take.
func Keepers(ctx context.Context, l *ledger.Ledger, requests ...string) (keepers []ledger.Keeper, _ error) {
	for _, id := range requests {
		r, err := l.Get(ctx, id)
		if err != nil {
			return nil, err
		} else if (r.State.Authorised() || r.State == ledger.NotFound) && r.Screening == "" {
			keepers = append(keepers, ledger.Keeper{Request: id, Round: r.Planned})
		}
	}
	return keepers, nil
}

// Plans returns the plans of some keepers.
func (j Journal) Plans(ctx context.Context, keepers []ledger.Keeper) (plans []Erasure, _ error) {
	for _, k := range keepers {
		plan, err := j.Plan(ctx, k.Request, k.Round)
		if err != nil {
			return nil, err
		}
		plans = append(plans, Erasure{k.Request, plan})
	}
	return plans, nil
}
