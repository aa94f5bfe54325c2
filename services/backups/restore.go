package backups

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/stores/primary"
)

// restoration is one restore.
type restoration struct {
	*reader
	snapshot snapshot.Snapshot
	manifest manifest
	done     api.Restored

	// erasures are the requests that must not be undone, as far as the ledger was read.
	erasures []erasure
	follower *ledger.Follower[ledger.Request]
	seen     map[string]bool
}

// erasure is a request that has removed something, or has said that there was nothing.
type erasure struct {
	ledger.Request
	plan journal.Plan
}

// restore puts a snapshot's databases back, and what the other stores have lost.
// It only reads the ledger. Each store is restored whole or not at all, or adds
// nothing twice, so after a failure it is simply run again.
func (s *service) restore(ctx context.Context, in api.Restoring) (api.Restored, error) {
	defer s.Lease(ctx, working)()
	c, err := snapshot.Read(ctx, s.Env)
	if err != nil {
		return api.Restored{}, err
	}
	x := c.Find(in.Backup)
	if x == nil || !s.usable(*x) {
		return api.Restored{}, rpc.Errorf(rpc.NotFound, "no complete snapshot has that id; it may have been retired")
	}
	r := &restoration{
		reader: s.reader(c), snapshot: *x, done: api.Restored{Backup: x.ID, Databases: []string{}},
		follower: s.Ledger.Requests(), seen: map[string]bool{},
	}
	stores, err := r.choose(in.Stores)
	if err == nil {
		r.manifest, err = r.reader.manifest(ctx, x.ID)
	}
	if err == nil {
		err = r.catchUp(ctx)
	}
	if err == nil {
		err = s.note(ctx, x.ID, "restore-begun", strings.Join(stores, " "))
	}
	if err != nil {
		return r.done, err
	}
	maps.DeleteFunc(r.manifest.Databases, func(name string, _ database) bool { return !slices.Contains(stores, name) })
	maps.DeleteFunc(r.manifest.Series, func(name string, _ []part) bool { return !slices.Contains(stores, name) })
	if !slices.Contains(stores, journal.Documents) {
		r.manifest.Documents = nil
	}
	if err = r.restoreDatabases(ctx); err == nil {
		err = errors.Join(r.restoreSeries(ctx), r.restoreDocuments(ctx))
	}
	if err != nil {
		return r.done, fmt.Errorf("the restore did not finish, and can be run again; it has put back the databases %v: %v", r.done.Databases, err) //nolint:errorlint // whatever its kind, something may have changed
	}
	return r.done, s.note(ctx, x.ID, "restored", fmt.Sprint(r.done.Erasures, " erasures applied"))
}

// choose returns the stores to restore.
func (r *restoration) choose(asked []string) (stores []string, _ error) {
	if slices.ContainsFunc(asked, func(name string) bool { return !slices.Contains(r.snapshot.Stores, name) }) {
		return nil, rpc.Errorf(rpc.Invalid, "the snapshot has no such store; it has %v", r.snapshot.Stores)
	}
	configured := slices.Concat(r.Config.Catalog.Instances(), slices.Collect(maps.Keys(primary.Stores(r.Env))))
	for _, name := range r.snapshot.Stores {
		switch {
		case len(asked) > 0 && !slices.Contains(asked, name):
		case slices.Contains(configured, name):
			stores = append(stores, name)
		case len(asked) > 0:
			return nil, rpc.Errorf(rpc.Invalid, "%s is no longer configured", name)
		default:
			r.warn("%s is no longer configured, so it was not restored", name)
		}
	}
	return stores, nil
}

func (r *restoration) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(r.done.Warnings, warning) {
		r.done.Warnings = append(r.done.Warnings, warning)
	}
}

// catchUp adds the erasures that the ledger has gained, in the order of their plans.
func (r *restoration) catchUp(ctx context.Context) error {
	rpc.Progress(ctx, "reading the ledger")
	var fresh []erasure
	err := r.follower.CatchUp(ctx, func(x ledger.Request) {
		if !r.seen[x.ID] && x.Planned > 0 && (x.State.Authorised() || x.State == ledger.NotFound || x.Direct()) {
			x.Trail, x.Stages, x.Hidden = nil, nil, nil
			r.seen[x.ID], fresh = true, append(fresh, erasure{Request: x})
		}
	}, func() {})
	for i := 0; err == nil && i < len(fresh); i++ {
		fresh[i].plan, err = r.Journal.Plan(ctx, fresh[i].ID, fresh[i].Planned)
	}
	slices.SortFunc(fresh, func(a, b erasure) int { return a.plan.Made.Compare(b.plan.Made) })
	r.erasures = append(r.erasures, fresh...)
	return err
}
