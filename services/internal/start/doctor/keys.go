package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/recovery"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// keys checks that the keyring is the journal's, and has the keys of all that is open.
func (e *exam) keys(ctx context.Context) error {
	restrictions, err := e.h.Ledger.Restrictions().Where(ctx, ledger.Restriction.Active)
	if err != nil {
		return err
	}
	for _, r := range restrictions {
		if r.StandsIn() {
			e.fault(fmt.Errorf("hold %s was lost, and the one in its place holds everyone", r.ID), "add the real one again, and then release this one")
		}
	}
	keys := e.keyring(ctx)
	if keys == nil {
		return nil
	} else if err := recovery.CheckKeyring(ctx, e.h.Journal, keys); err != nil {
		return err
	}
	open := map[string][]byte{}
	err = e.h.Ledger.Each(ctx, ledger.Present, func(r ledger.Request) {
		if delete(open, r.ID); !r.State.Ended() && r.Sealed != nil {
			open[r.ID] = r.Sealed
		}
	})
	for _, r := range restrictions {
		if !r.StandsIn() {
			open[r.ID] = r.Sealed
		}
	}
	ids := slices.Sorted(maps.Keys(open))
	failures := make([]error, len(ids))
	worker.SideBySide(len(ids), func(i int) {
		_, lost := sealed.Open(ctx, keys, ids[i], open[ids[i]])
		if _, err := keys.Seal(ctx, audit.ReasonKey(ids[i]), nil); !errors.Is(err, keyring.ErrNoKey) {
			lost = cmp.Or(lost, err)
		}
		if lost == nil {
			return
		} else if r, _ := e.h.Ledger.Get(ctx, ids[i]); r.ID == "" || !r.State.Ended() { // or it has ended meanwhile
			failures[i] = lost
		}
	})
	if failures = slices.DeleteFunc(failures, func(err error) bool { return err == nil }); len(failures) > 0 {
		e.fault(fmt.Errorf("%d open requests, holds or deactivations have lost a key; the first: %w", len(failures), failures[0]),
			"put the newest copy of storage.keys back; or remove the damaged file, make each of them again, and end the old one")
	}
	return err
}

// keyring returns the keyring, or nil if the master key's check will say why not.
func (e *exam) keyring(ctx context.Context) *keyring.Keyring {
	master, err := e.Master(ctx, "master_key", e.Config.Storage.MasterKey)
	store, failure := e.Blobs(ctx, "keys")
	if err != nil || failure != nil || e.Config.Storage.PreviousMasterKey != "" {
		return nil
	}
	keys, _ := keyring.Open(ctx, readOnly{store}, unwrapOnly{master})
	return keys
}
