package verify

import (
	"context"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// Describe implements runner.Describer.
func (s service) Describe(ctx context.Context, e runner.Erasure, verified time.Time, r *receipt.Receipt) error {
	for _, name := range slices.Sorted(maps.Keys(e.Plan.Basis)) {
		database := receipt.Database{Database: name, CutOffT: e.Plan.CutOffs()[name], Stores: []receipt.Store{}}
		if _, changed := e.Plan.Removals[name]; changed {
			removal, err := s.Journal.Excised(ctx, e.Request.ID, name)
			if err != nil {
				return err
			}
			database.ExcisedT, database.Attributes = removal.T(), attributesLost(removal)
			database.AttributeIDs = maps.Clone(removal.IDs)
			maps.DeleteFunc(database.AttributeIDs, func(name string, _ int64) bool { return !slices.Contains(database.Attributes, name) })
			database.Stores = storesCleared(e.Request, name, removal, r.Verified)
		}
		if e.Request.AdHoc == nil {
			staying, err := s.staying(ctx, e.Plan, name)
			if err != nil {
				return err
			}
			r.Stays = append(r.Stays, staying...)
		}
		r.Databases = append(r.Databases, database)
	}
	remains := func(what string, until receipt.Until) {
		r.Remains = append(r.Remains, receipt.Remainder{Store: sourceStore, What: what, Until: until, Exception: until == receipt.Unknown})
	}
	r.Remains = append(r.Remains, receipt.LeftBehind(sourceStore, person.Left{Undetermined: len(e.Plan.Undetermined), Unlinked: len(e.Plan.Unlinked)})...)
	if len(r.Databases) > 0 {
		remains("the record of each excision: entity ids, attribute names and times, with no values", receipt.Permanent)
	}
	if len(r.Databases) > 0 && e.Request.AdHoc == nil {
		remains("any values that the action does not cover, such as untagged attributes, and their copies", receipt.Permanent)
	}
	for _, x := range e.Request.Exceptions {
		if x.Store == sourceStore && len(x.Attributes) > 0 {
			remains(fmt.Sprintf("the values of %s in %s, which could not be sure to excise them, and the copies of any that its log keeps",
				strings.Join(x.Attributes, ", "), x.Place), receipt.Unknown)
		}
	}
	recoveries, err := s.recoveries(ctx, e.Request, verified)
	if err != nil {
		return err
	}
	garbage, err := s.garbage(ctx, e.Request, verified)
	r.Remains = slices.Concat(r.Remains, recoveries, garbage)
	return err
}

func attributesLost(removal journal.Removal) []string {
	attributes := slices.Concat(slices.Collect(maps.Values(removal.Touched))...)
	for _, cut := range removal.Cuts {
		if cut.Attribute != "" {
			attributes = append(attributes, cut.Attribute)
		}
	}
	slices.Sort(attributes)
	return slices.Compact(attributes)
}

func storesCleared(request ledger.Request, database string, removal journal.Removal, verified time.Time) (stores []receipt.Store) {
	for _, name := range []ledger.StageName{ledger.Source, ledger.Segments, ledger.Cache, ledger.Datasets} {
		store := receipt.Cleared(string(name), request.Stage(name, database), verified)
		switch name {
		case ledger.Source:
			store.Datoms = max(store.Datoms, removal.Datoms)
		case ledger.Segments:
			found := request.Stage(ledger.Discovery, database)
			store.Datoms, store.Ts = found.Datoms, found.Ts
		}
		stores = append(stores, store)
	}
	return stores
}

// recoveries lists what can bring the tables' replaced rows back.
func (s service) recoveries(ctx context.Context, request ledger.Request, gone time.Time) (left []receipt.Remainder, err error) {
	for _, d := range s.Config.Datasets {
		if !d.Mode.Loaded() || !slices.ContainsFunc(request.Databases, func(name string) bool { return path.Base(name) == d.Database }) {
			continue
		}
		copies, err := s.Table.Copies(ctx, d.Name, gone)
		if err != nil {
			return nil, err
		}
		for _, c := range copies {
			left = append(left, receipt.Remainder{Store: receipt.Backups, What: c.What, Until: receipt.By(c.Until)})
		}
	}
	return left, nil
}

// garbage lists the sources whose storage keeps what they have excised. No source says when a collection
// ends or what it freed, so a date is only that of asking, and what a collection leaves has none.
func (s service) garbage(ctx context.Context, request ledger.Request, gone time.Time) (left []receipt.Remainder, err error) {
	for _, database := range request.Databases {
		info, err := s.Sources[database].Info(ctx)
		if err != nil {
			return nil, err
		} else if !info.KeepsGarbage {
			continue
		}
		garbage := receipt.Remainder{Store: receipt.Garbage, What: "the storage that " + database + " has given up, until its garbage is collected", Until: receipt.Unknown}
		if schedule := s.Config.Excisor.CollectGarbage; schedule.Every > 0 {
			garbage.What = "the storage that " + database + " has given up, which it is asked to collect by this date; it does not confirm that it has"
			garbage.Until = receipt.By(gone.Add(schedule.OlderThan + schedule.Every))
		}
		left = append(left, garbage, receipt.Remainder{Store: receipt.Garbage, Until: receipt.Unknown, What: "any of that storage of " + database +
			" that a collection misses, because it ends early or Datomic lost track of it, as versions before 1.0.7469 did; and any copies in Memcached, valcache or a peer's memory"})
	}
	return left, nil
}
