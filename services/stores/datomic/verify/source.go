package verify

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// checkSource reads the source's indexes, and in a deep run its whole log too. A
// scheduled audit spares production that.
func (r *run) checkSource(ctx context.Context, sc *scope) error {
	rpc.Progress(ctx, "checking the source %s", sc.database)
	shard, err := r.shard(ctx, sc.database)
	if err != nil {
		return err
	}
	if why, err := r.astray(ctx, sc.database); err != nil {
		return err
	} else if why != "" {
		sc.unproven(sourceStore, sc.database, why)
		return nil
	}
	checkExcisable(sc, shard)
	found := func(note func(*inquiry, *resolve.Shard, datom.Datom)) func(datom.Datom) {
		return func(d datom.Datom) {
			for _, c := range sc.excised(sc.exact, d) {
				note(c, shard, d)
			}
		}
	}
	var cuts []datom.Cut
	for _, c := range sc.cases {
		cuts = append(cuts, c.present[sc.database].Cuts...)
	}
	if sc.count(sourceStore, r.deep && r.audit == nil && len(cuts) > 0); len(cuts) == 0 {
		return nil
	}
	if err := shard.Remaining(ctx, datom.NewFilter(cuts...), found((*inquiry).foundInIndex)); err != nil || !r.deep || r.audit != nil {
		return err
	}
	inLog := found((*inquiry).foundInLog)
	for d, err := range shard.Source.Log(ctx, 0, math.MaxInt64) {
		if err != nil {
			return fmt.Errorf("read the log of %s: %w", sc.database, err)
		}
		inLog(d)
	}
	return nil
}

// resolveAgain looks for the person as of the plan's cut-off, on every shard,
// in case the plan missed something.
func (r *run) resolveAgain(ctx context.Context, c *inquiry) error {
	if c.request.AdHoc != nil || c.plan.Releases { // the request that a release follows answers for the person
		return nil
	}
	through, err := c.plan.CutOffs(), error(nil)
	if c.plan.Catalog != r.Config.Fingerprint() { // a database may have been added since
		if through, _, err = resolve.CutOffs(ctx, r.Env, c.plan); err != nil {
			return err
		} else if err := r.checkArrears(ctx, c); err != nil {
			return err
		}
	}
	view, err := resolve.Open(ctx, r.Config, r.Sources, through)
	if err != nil {
		return err
	}
	known, err := sealed.Open(ctx, r.Keys, c.request.ID, c.plan.Sealed)
	if errors.Is(err, keyring.ErrNoKey) {
		known.Identifiers, err = r.recognise(ctx, view, c.plan.Own)
	}
	if err != nil {
		return err
	}
	action, there := r.Config.Catalog.Action(c.request.Action)
	if !there {
		c.note(sourceStore, "catalog", "it no longer has the request's action, so the person cannot be resolved again")
	}
	excisions, err := view.Again(ctx, known.Identifiers.Readable(&r.Config.Catalog), action, c.plan, api.Hasher(r.Keys))
	if err != nil {
		return err
	}
	for _, shard := range view.Shards {
		if _, checkedAnyway := c.removals[shard.Name]; !checkedAnyway && !r.deep {
			c.checked[sourceStore].Places++
		}
		if len(excisions[shard.Name]) == 0 {
			continue
		}
		cuts, err := shard.Cuts(ctx, excisions[shard.Name], shard.Basis)
		if err != nil {
			return err
		}
		planned := datom.NewFilter(c.removals[shard.Name].In(shard.Schema).Cuts...)
		missed := map[int64]bool{}
		err = shard.Remaining(ctx, datom.NewFilter(cuts...), func(d datom.Datom) {
			if !planned.Matches(d) { // checkSource reports the others
				missed[d.E] = true
				c.found(sourceStore, shard.Name, d.Attribute)
			}
		})
		if err != nil {
			return err
		}
		if named := slices.Sorted(maps.Keys(missed)); len(named) > 0 {
			c.note(sourceStore, shard.Name, fmt.Sprintf("the catalog now reaches data that the plan lacked, in entities such as %d; "+
				"run `expunge catch-up`, or use `expunge excise`", named[:min(len(named), 10)]))
		}
	}
	return nil
}

// astray returns why a source proves nothing, if it was restored to an earlier state and the extractor has not
// followed it yet. An erasure's ids may then match someone new there, and a copy may rightly hold what the source
// lacks.
func (r *run) astray(ctx context.Context, database string) (why string, _ error) {
	why, known := r.strayed[database]
	if known {
		return why, nil
	}
	if _, err := epoch.Aligned(ctx, r.Sources[database], r.Journal, r.Lake, database); errors.Is(err, epoch.ErrLeft) {
		why = err.Error()
	} else if err != nil {
		return "", err
	}
	r.strayed[database] = why
	return why, nil
}
