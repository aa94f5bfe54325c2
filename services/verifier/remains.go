package verifier

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// remains lists what a verified request leaves behind, and until when, but for what a store has described itself.
func (s service) remains(ctx context.Context, e runner.Erasure, report journal.Report) (left []receipt.Remainder, _ error) {
	left = receipt.LeftByPlan(e.Plan)
	if e.Request.AdHoc == nil {
		left = append(left, receipt.Remainder{Store: "journal", What: "the identifiers and any confirmation address, encrypted under a key that is destroyed as soon as the notices are sent, which may be much earlier", Until: receipt.Completed})
	}
	if today := s.Config.Fingerprint(); e.Request.AdHoc == nil && s.OtherCatalog(e.Plan.Catalog) {
		what := "whatever catalogs " + e.Plan.Catalog + " and " + today + " do not both cover, since the catalog changed while the request was erasing"
		left = append(left, receipt.Remainder{Store: "catalog", What: what, Until: receipt.Unknown})
	}
	for _, f := range report.Excepted {
		what := "erased values in " + f.Place + ", which is locked"
		if !f.Locked {
			what = "the values of " + strings.Join(f.Kept, ", ") + " in " + f.Place + ", which the store cannot remove"
		}
		left = append(left, receipt.Remainder{Store: f.Store, What: what, Until: receipt.By(f.Until), Exception: true})
	}
	for _, copied := range report.Lingering {
		left = append(left, receipt.Remainder{Store: copied.Store, What: copied.What, Until: receipt.By(copied.Until), Awaited: true})
	}
	unsearched, err := s.unsearched(ctx)
	if err != nil {
		return nil, err
	}
	backups, err := s.backups(ctx, e.Request, report.At)
	return slices.Concat(left, unsearched, backups), err
}

// backups lists the fleet's own snapshots, and the backups that are declared.
func (s service) backups(ctx context.Context, request ledger.Request, gone time.Time) (left []receipt.Remainder, err error) {
	listed, unlisted, err := snapshot.Holding(ctx, s.Env)
	if len(listed) > 0 {
		last := slices.MaxFunc(listed, func(a, b snapshot.Snapshot) int { return a.Retires.Compare(b.Retires) })
		what := fmt.Sprintf("encrypted snapshots from before the erasure (%d); if one is restored, the person is first erased from it", len(listed))
		left = append(left, receipt.Remainder{Store: receipt.Backups, What: what, Until: receipt.By(last.Retires)})
	}
	if len(unlisted) > 0 {
		what := fmt.Sprintf("encrypted snapshots that the catalogue does not list (%d), which the next sweep destroys", len(unlisted))
		left = append(left, receipt.Remainder{Store: receipt.Backups, What: what, Until: receipt.Completed, Snapshots: unlisted})
	}
	for _, kept := range s.Config.Backups.Elsewhere {
		if len(kept.Databases) == 0 || slices.ContainsFunc(slices.Concat(request.Databases, request.Stores), func(name string) bool {
			return slices.Contains(kept.Databases, path.Base(name)) && !strings.HasPrefix(name, journal.SeriesPrefix)
		}) {
			left = append(left, receipt.Remainder{Store: receipt.Backups, What: kept.Name + ", kept elsewhere, as declared", Until: receipt.By(gone.Add(kept.Retention))})
		}
	}
	return left, err
}

// unsearched lists the published messages that may name the person, and that no erasure can search.
func (s service) unsearched(ctx context.Context) (left []receipt.Remainder, _ error) {
	var followed []string
	for _, t := range s.Config.Triggers {
		if t.Stream != "" && !slices.Contains(followed, t.Stream) {
			followed = append(followed, t.Stream)
			what := "any events about the person in stream " + t.Stream + ", which a trigger follows and only its owner deletes from"
			left = append(left, receipt.Remainder{Store: "stream/" + t.Stream, What: what, Until: receipt.Unknown})
		}
	}
	bundles, err := s.refused.List(ctx)
	tallies := refused.Tallies(bundles)
	for _, channel := range slices.Sorted(maps.Keys(tallies)) {
		if t := tallies[channel]; t.Kept > 0 {
			what := fmt.Sprintf("sealed messages that %s refused (%d), which were not searched and may name the person", channel, t.Kept)
			left = append(left, receipt.Remainder{Store: "refused", What: what, Until: receipt.By(t.Last)})
		}
	}
	return left, err
}

// staysInSeries lists the series whose rows of the person stay, less their tagged fields.
// The others' names come from the configured schema, and are left out without one.
func (s service) staysInSeries(plan journal.Plan) (stays []receipt.Stay) {
	for _, series := range s.Config.Series {
		stay := receipt.Stay{Store: "series/" + series.Name, Until: receipt.Permanent}
		if series.Erase != config.EraseTagged || plan.Stores[stay.Store].Total() == 0 {
			continue
		}
		var schema struct{ Fields []struct{ Name string } }
		_ = json.Unmarshal([]byte(series.Schema), &schema) // the configuration has checked it, if there is one
		for _, field := range schema.Fields {
			if !slices.Contains(plan.Tags, series.Tags[field.Name]) {
				stay.Fields = append(stay.Fields, field.Name)
			}
		}
		stays = append(stays, stay)
	}
	return stays
}
