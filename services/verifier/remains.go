package verifier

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
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
)

// remains lists what a verified request leaves behind, and until when.
func (s service) remains(ctx context.Context, request ledger.Request, report journal.Report) ([]receipt.Remainder, error) {
	left := []receipt.Remainder{
		{Store: sourceStore, What: "the record of each excision: entity ids, attribute names and times, with no values", Until: receipt.Permanent},
		{Store: "journal", What: "the request, its plan and its audit entries: ids, counts, times and keyed hashes of identifiers", Until: receipt.Permanent},
	}
	if request.AdHoc == nil {
		left = append(left,
			receipt.Remainder{Store: "journal", What: "the identifiers and any confirmation address, sealed under a key that is then destroyed", Until: receipt.Completed},
			receipt.Remainder{Store: sourceStore, What: "any values that the action does not cover, such as untagged attributes, and their copies", Until: receipt.Permanent},
		)
	}
	for _, f := range report.Excepted {
		left = append(left, receipt.Remainder{Store: f.Store, What: "erased values in " + f.Place + ", which is locked", Until: receipt.By(f.Until), Exception: true})
	}
	for _, x := range request.Exceptions {
		if len(x.Attributes) > 0 {
			what := fmt.Sprintf("the values of %s in %s, which could not be sure to excise them, and the copies of any that its log keeps", strings.Join(x.Attributes, ", "), x.Place)
			left = append(left, receipt.Remainder{Store: sourceStore, What: what, Until: receipt.Unknown, Exception: true})
		}
	}
	for _, more := range []func(context.Context, ledger.Request, time.Time) ([]receipt.Remainder, error){s.backups, s.recoveries, s.garbage} {
		found, err := more(ctx, request, report.At)
		if err != nil {
			return nil, err
		}
		left = append(left, found...)
	}
	return left, nil
}

// leftBehind lists the records that stay though they are, or may be, partly the person's.
func leftBehind(plan journal.Plan) (left []receipt.Remainder) {
	byStore := map[string]person.Left{sourceStore: {Undetermined: len(plan.Undetermined), Unlinked: len(plan.Unlinked)}}
	for name, holding := range plan.Stores {
		byStore[name] = holding.Left
	}
	for _, name := range slices.Sorted(maps.Keys(byStore)) {
		if n := byStore[name].Undetermined; n > 0 {
			left = append(left, receipt.Remainder{Store: name, What: fmt.Sprintf("records that may be the person's or someone else's, since nobody can tell whose they are (%d)", n), Until: receipt.Permanent})
		}
		if n := byStore[name].Unlinked; n > 0 {
			left = append(left, receipt.Remainder{Store: name, What: fmt.Sprintf("shared records, which stay for their other parties without the person's own part (%d)", n), Until: receipt.Permanent})
		}
	}
	return left
}

// backups lists the fleet's own snapshots, and the backups that are declared.
func (s service) backups(ctx context.Context, request ledger.Request, gone time.Time) (left []receipt.Remainder, err error) {
	count, until, err := snapshot.Holding(ctx, s.Env, gone)
	if count > 0 {
		what := fmt.Sprintf("encrypted snapshots from before the erasure (%d), to which a restore applies it first", count)
		left = append(left, receipt.Remainder{Store: receipt.Backups, What: what, Until: receipt.By(until)})
	}
	for _, kept := range s.Config.Backups.Elsewhere {
		if len(kept.Databases) == 0 || slices.ContainsFunc(request.Databases, func(name string) bool { return slices.Contains(kept.Databases, path.Base(name)) }) {
			left = append(left, receipt.Remainder{Store: receipt.Backups, What: kept.Name + ", kept elsewhere, as declared", Until: receipt.By(gone.Add(kept.Retention))})
		}
	}
	return left, err
}

// recoveries lists the tables whose store can bring replaced rows back.
func (s service) recoveries(ctx context.Context, request ledger.Request, gone time.Time) (left []receipt.Remainder, err error) {
	for _, d := range s.Config.Datasets {
		if !d.Mode.Loaded() || !slices.ContainsFunc(request.Databases, func(name string) bool { return path.Base(name) == d.Database }) {
			continue
		}
		window, err := s.Table.Recovery(ctx, d.Name)
		if err != nil {
			return nil, fmt.Errorf("ask how long the table of %s can be recovered: %w", d.Name, err)
		} else if window > 0 {
			left = append(left, receipt.Remainder{Store: receipt.Backups, What: "point-in-time recovery, or the stream, of the table of " + d.Name, Until: receipt.By(gone.Add(window))})
		}
	}
	return left, nil
}

// garbage lists the sources whose storage keeps what they have excised.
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
			garbage.Until = receipt.By(gone.Add(schedule.OlderThan + schedule.Every))
		}
		left = append(left, garbage)
	}
	return left, nil
}
