package backups

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// restore has each kind of store put back its section. It only reads the ledger.
// Each store is restored whole or not at all, or adds nothing twice, so after a
// failure it is simply run again.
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
	objects := s.reader(c)
	r := &snapshot.Restoration{
		Env: s.Env, Snapshot: *x, Catalogue: c, Copy: objects.copy, Without: in.Without, Done: api.Restored{Backup: x.ID, Databases: []string{}},
		Note: func(ctx context.Context, action, detail string) error { return s.note(ctx, x.ID, action, detail) },
	}
	var sections []snapshot.Section
	if r.Chosen, err = s.choose(r, in.Stores); err == nil {
		sections, r.Position, err = objects.manifest(ctx, x.ID)
	}
	if err == nil {
		r.Pages, err = s.Ledger.Pages(ctx)
	}
	if err == nil { // so that a plan which cannot be read stops the restore before anything has changed
		err = r.Erasures().CatchUp(ctx, func(snapshot.Erasure) error { return nil })
	}
	if err == nil {
		err = s.note(ctx, x.ID, "restore-begun", strings.Join(r.Chosen, " "))
	}
	if err == nil {
		err = s.giveUpLost(ctx, r)
	}
	if err != nil {
		return r.Done, err
	}
	for i, section := range sections {
		if err = errors.Join(err, section.Restore(ctx, r)); err != nil && s.stores[i].Needed {
			break
		}
	}
	if err != nil {
		return r.Done, fmt.Errorf("the restore did not finish, and can be run again; it has put back the databases %v: %v", r.Done.Databases, err) //nolint:errorlint // whatever its kind, something may have changed
	}
	return r.Done, s.note(ctx, x.ID, "restored", fmt.Sprint(r.Done.Erasures, " erasures applied"))
}

// giveUpLost takes a restore for the operator's word that the lake's missing and damaged manifests are lost. Each
// is made anew, with every past erasure applied. One that was at another address may still be there.
func (s *service) giveUpLost(ctx context.Context, r *snapshot.Restoration) error {
	setbacks, err := s.Setbacks(ctx)
	for _, x := range setbacks {
		if err != nil || !strings.HasPrefix(x.Name, s.Roots.Lake.Setting+"/") || x.Serial > 0 || x.Moved() {
			continue
		}
		if err = r.Note(ctx, "setback-accepted", x.What()); err == nil {
			r.Warn("%s, and is made anew", x.What())
			err = s.Roots.Accept(ctx, x)
		}
	}
	return err
}

// choose returns the stores to restore.
func (s *service) choose(r *snapshot.Restoration, asked []string) (stores []string, _ error) {
	if slices.ContainsFunc(asked, func(name string) bool { return !slices.Contains(r.Snapshot.Stores, name) }) {
		return nil, rpc.Errorf(rpc.Invalid, "the snapshot has no such store; it has %v", r.Snapshot.Stores)
	}
	var configured []string
	for _, store := range s.stores {
		configured = append(configured, store.Names(s.Config)...)
	}
	for _, name := range r.Snapshot.Stores {
		switch {
		case len(asked) > 0 && !slices.Contains(asked, name):
		case slices.Contains(configured, name):
			stores = append(stores, name)
		case len(asked) > 0:
			return nil, rpc.Errorf(rpc.Invalid, "%s is no longer configured", name)
		default:
			r.Warn("%s is no longer configured, so it was not restored", name)
		}
	}
	return stores, nil
}
