package verify

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// checkLate finds what was written for some people after their plans. While the
// databases have been given nothing but excisions, it only reads the end of each log.
func (r *run) checkLate(ctx context.Context, cases []*inquiry) {
	cases = slices.DeleteFunc(cases, func(c *inquiry) bool { return c.err != nil || len(c.findings) > 0 })
	stirred := make([]bool, len(cases))
	for _, database := range r.Config.Catalog.Instances() {
		first, last := int64(math.MaxInt64), int64(-1)
		for _, c := range cases {
			if basis, planned := c.plan.Basis[database]; planned {
				first, last = min(first, basis), max(last, basis)
			}
		}
		if last < 0 {
			continue
		}
		written, err := r.lastWrite(ctx, database, first, last)
		for i, c := range cases {
			if basis, planned := c.plan.Basis[database]; planned && err != nil {
				c.err = err
			} else if planned && written > basis {
				stirred[i] = true
			}
		}
	}
	worker.SideBySide(len(cases), func(i int) {
		if c := cases[i]; stirred[i] && c.err == nil {
			c.err = r.findLate(ctx, c)
		}
	})
}

// lastWrite returns the t of the last transaction after first that is more than an excision, or any such t after enough.
func (r *run) lastWrite(ctx context.Context, database string, first, enough int64) (t int64, _ error) {
	for d, err := range r.Sources[database].Log(ctx, first+1, math.MaxInt64) {
		if err != nil {
			return 0, fmt.Errorf("read the log of %s: %w", database, err)
		}
		if d.Attribute == "db/txInstant" || strings.HasPrefix(d.Attribute, "db/excise") || strings.HasPrefix(d.Attribute, "db.excise/") || strings.HasPrefix(d.Attribute, "expunge/") {
			continue
		}
		if t = d.T; t > enough {
			break
		}
	}
	return t, nil
}

func (r *run) findLate(ctx context.Context, c *inquiry) error {
	known, err := sealed.Open(ctx, r.Keys, c.request.ID, c.plan.Sealed)
	if err != nil {
		return err
	}
	late, err := resolve.FindLate(ctx, r.Env, c.request, known.Identifiers, c.request.Spare, c.plan.Date())
	if err != nil {
		return err
	}
	for _, shard := range late.Shards {
		// A further round puts on record what the law requires, or nothing would ever come back for it.
		if slices.ContainsFunc(late.Plan.Keeps[shard.Name].Records, func(k journal.Kept) bool { return !k.Repeated }) {
			c.late = append(c.late, journal.LateIn(sourceStore, shard.Name))
			continue
		} else if len(late.Excisions[shard.Name]) == 0 {
			continue
		}
		cuts, err := shard.Cuts(ctx, late.Excisions[shard.Name], shard.Basis)
		if err != nil {
			return err
		}
		// What a round's cuts match, and the source keeps, is for that round's verification.
		taken, found := datom.NewFilter(late.Taken[shard.Name].Cuts...), false
		if err := shard.Remaining(ctx, datom.NewFilter(cuts...), func(d datom.Datom) { found = found || !taken.Matches(d) }); err != nil {
			return err
		} else if found {
			c.late = append(c.late, journal.LateIn(sourceStore, shard.Name))
		}
	}
	return nil
}
