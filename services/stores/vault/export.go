package vault

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"filippo.io/age"
	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/packing"
)

const (
	// exportPlanLife is how old a plan may be when its archive is begun. An address may change hands.
	exportPlanLife = 15 * time.Minute
	// exportsAtOnce bounds a replica's memory, whatever the number of exports.
	exportsAtOnce = 4
)

// export makes the archive that a request waits for.
func (s *service) export(ctx context.Context, asked event.ExportRequested) ([]event.Event, error) {
	if err := s.exporting.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer s.exporting.Release(1)
	e, err := runner.Load(ctx, s.Env, asked.Request, func(r ledger.Request) bool { return r.AwaitsArchive(asked.Round) })
	if e == nil {
		return nil, err
	}
	done := event.Exported{Scope: asked.Scope, Round: asked.Round}
	if s.Now().Sub(e.Request.Planning.Began).Abs() > exportPlanLife {
		err = archive.ErrStale
	} else {
		err = s.makeArchive(ctx, *e, &done)
	}
	switch {
	case archive.Stale(err), errors.Is(err, keyring.ErrNoKey) && runner.KeyGone(ctx, s.Env, asked.Request) == nil:
		done = event.Exported{Scope: asked.Scope, Round: asked.Round, Again: true}
	case err != nil:
		return nil, err
	}
	return []event.Event{done}, nil
}

// makeArchive puts the archive's record in the index before it reads any store. So an
// erasure either finds the archive, or was authorised before it and is waited for.
func (s *service) makeArchive(ctx context.Context, e runner.Erasure, done *event.Exported) error {
	d := documents.Document{ID: uuid.NewString(), State: documents.Arriving, Expires: s.Now().UTC().Add(s.Config.Vault.KeepArchives).Truncate(time.Second)}
	identity, err := age.GenerateX25519Identity()
	if err == nil {
		d.Owner, err = s.ownerOf(ctx, e)
	}
	if err == nil {
		err = cmp.Or(s.admit(ctx, d.Owner), s.trustIndex(ctx))
	}
	if err != nil {
		return err
	}
	found := false
	if err = s.announce(ctx, d, documents.Secret{Identity: identity.String()}, nil); err == nil {
		err = s.encrypt(ctx, d.ID, identity.Recipient(), func(to io.Writer) error {
			size := &counting{Writer: to}
			w := packing.NewWriter(size, e.Request.ID, s.Now())
			err := s.gather(ctx, e, w)
			if err == nil {
				err = w.Close()
			}
			done.Size, found = size.n, summarise(w.Contents, e.Plan, done)
			return err
		})
	}
	kept, unsaved := s.conclude(context.WithoutCancel(ctx), d.ID, done.Size, err == nil && found)
	switch {
	case kept.Request != "" && unsaved == nil: // an erasure has taken it meanwhile
		return archive.ErrStale
	case err != nil || unsaved != nil:
		return errors.Join(err, unsaved)
	case !found:
		done.Size = 0
	case kept.State != documents.Stored:
		return errors.New("the archive was given up before it was finished")
	default:
		done.Archive, done.Expires = kept.ID, kept.Expires
	}
	return nil
}

// ownerOf returns a plan's person, as the owner of their archive.
func (s *service) ownerOf(ctx context.Context, e runner.Erasure) (documents.Owner, error) {
	owner := documents.Owner{Copy: true, Person: e.Plan.People, Given: e.Plan.Own.With()}
	who, err := sealed.Open(ctx, s.Keys, e.Request.ID, e.Plan.Sealed)
	if err != nil {
		return owner, err
	}
	for _, id := range who.Identifiers.List() {
		if hash := api.Hasher(s.Keys)(id); e.Plan.Standing.Has(id.Kind) && !e.Plan.Former.Has(hash) {
			owner.AddID(id.Kind, hash)
		}
	}
	err = s.docs.Date(ctx, &owner)
	return owner, err
}

// admitArchive has an archive wait for an erasure of its person that is under way, which may have passed the vault already.
func admitArchive(open []openRequest, owner documents.Owner) error {
	if slices.ContainsFunc(open, func(r openRequest) bool { return r.state.Authorised() && owner.In(*r.plan) }) {
		return worker.Wait("the person is being erased")
	}
	return nil
}

// summarise counts an archive, and reports whether anything was found, be it in a store that cannot export.
func summarise(c packing.Contents, plan journal.Plan, done *event.Exported) (found bool) {
	for _, line := range c.Stores {
		done.Records, done.Unread, done.Withheld = done.Records+line.Records, done.Unread+line.Unread, done.Withheld+line.Withheld
		if line.NotExported != "" {
			done.Unexported, found = append(done.Unexported, line.Name), found || plan.Stores[line.Name].Total() > 0
		}
	}
	return found || done.Records > 0
}

type counting struct {
	io.Writer
	n int64
}

func (c *counting) Write(p []byte) (int, error) {
	c.n += int64(len(p))
	return c.Writer.Write(p)
}
