package requests

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/audit"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/stored"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// progress takes an event of the chain into the ledger. One that the request
// has moved past changes nothing. The next step goes out through the outbox.
func (s *service) progress(ctx context.Context, e worker.Scoped) ([]event.Event, error) {
	_, err := s.update(ctx, e.About().Request, func(r *ledger.Request) error {
		switch e := e.(type) {
		case event.Planned:
			if !r.State.Undecided() || e.Round != r.Round || r.Planned == r.Round {
				return stored.Unchanged
			}
			plan, err := s.Journal.Plan(ctx, r.ID, e.Round)
			if err != nil {
				return err
			}
			return s.planned(ctx, r, plan)
		case event.Verified:
			return s.verified(ctx, r)
		case event.Notified:
			return s.notified(ctx, r, e)
		case event.Parked:
			if len(awaited(*r)) == 0 || e.Database != "" && !slices.Contains(r.Unfinished, e.Database) {
				return stored.Unchanged
			}
			s.stall(ctx, r, e.Service, e.Database, e.Cause)
			return nil
		default:
			return s.advanced(r, e)
		}
	})
	return nil, err
}

// advanced records one database's stage.
func (s *service) advanced(r *ledger.Request, e worker.Scoped) error {
	database := e.About().Database
	if r.State != ledger.Erasing || !slices.Contains(r.Databases, database) {
		return stored.Unchanged
	}
	stage, service := ledger.Stage{Database: database, Done: s.Now().UTC()}, ""
	switch e := e.(type) {
	case event.Excised:
		service, stage.Name, stage.Datoms = "excisor", ledger.Source, e.Datoms
	case event.Discovered:
		service, stage.Name, stage.Datoms, stage.Ts = "discovery", ledger.Discovery, e.Datoms, len(e.Ts)
	case event.Reextracted:
		service, stage.Name, stage.Files = "extractor", ledger.Segments, e.Segments
	case event.CacheDeferred:
		if !slices.Contains(r.Unfinished, database) {
			return stored.Unchanged
		}
		service, stage.Name, stage.Done, stage.Until = "cache", ledger.Cache, time.Time{}, e.Until
	case event.CacheRebuilt:
		service, stage.Name, stage.Datoms, stage.Files = "cache", ledger.Cache, e.Datoms, e.Parts
	case event.Served:
		if !slices.Contains(r.Unfinished, database) {
			return stored.Unchanged
		}
		stage.Name, stage.Rows = ledger.Datasets, e.Rows
		if r.Unfinished = slices.DeleteFunc(r.Unfinished, func(d string) bool { return d == database }); len(r.Unfinished) == 0 {
			s.await(r)
		}
	}
	record(r, stage)
	r.Stalls = slices.DeleteFunc(r.Stalls, func(stall ledger.Stall) bool {
		return stall.Database == database && (stall.Service == service || stage.Name == ledger.Datasets)
	})
	return nil
}

// record stores a stage. A step that runs again finds less, so counts only grow.
func record(r *ledger.Request, stage ledger.Stage) {
	i := slices.IndexFunc(r.Stages, func(s ledger.Stage) bool { return s.Name == stage.Name && s.Database == stage.Database })
	if i < 0 {
		r.Stages = append(r.Stages, stage)
		return
	}
	old := r.Stages[i]
	stage.Datoms, stage.Ts = max(stage.Datoms, old.Datoms), max(stage.Ts, old.Ts)
	stage.Files, stage.Rows = max(stage.Files, old.Files), max(stage.Rows, old.Rows)
	r.Stages[i] = stage
}

func (s *service) stall(ctx context.Context, r *ledger.Request, service, database, cause string) {
	for i, stall := range r.Stalls {
		if stall.Service == service && stall.Database == database {
			r.Stalls[i].Cause, r.Stalls[i].Last = cause, s.Now().UTC()
			return
		}
	}
	r.Stalls = append(r.Stalls, ledger.Stall{Service: service, Database: database, Cause: cause, Since: s.Now().UTC(), Last: s.Now().UTC()})
	s.log(ctx, r, "stalled", "at "+service, nil)
}

// verified acts on the verifier's report, which it reads from the journal: only
// a clean report with its receipt makes a request erased.
func (s *service) verified(ctx context.Context, r *ledger.Request) error {
	if r.State != ledger.Erasing {
		return stored.Unchanged
	}
	report, err := s.Journal.Report(ctx, r.ID)
	if err != nil {
		return err
	}
	if report.Clean {
		if _, err := s.Journal.Receipt(ctx, r.ID); errors.Is(err, blob.ErrNotFound) {
			return stored.Unchanged // this is an earlier event; the one that follows the receipt is to come
		} else if err != nil {
			return err
		}
		if err := s.endDeactivations(ctx, *r); err != nil {
			return err
		}
		r.State, r.Hidden, r.Stalls, r.Unfinished = ledger.Erased, nil, nil, nil
		record(r, ledger.Stage{Name: ledger.Verify, Done: report.At})
		s.log(ctx, r, "erased", "verified", nil)
		s.await(r)
		return nil
	}
	if len(r.Unfinished) > 0 {
		return stored.Unchanged // a repair is under way
	}
	// Going down the chain again is the repair: at once the first time, and then
	// whenever the reconciler retries.
	r.Unfinished, r.Repairs = slices.Clone(r.Databases), r.Repairs+1
	if r.Repairs == 1 {
		s.await(r)
	} else {
		s.stall(ctx, r, "verifier", "", fmt.Sprintf("not proven gone from %d places; the first is %s", len(report.Findings), report.Findings[0]))
		r.Sent, r.Resends = s.Now().UTC(), r.Repairs-2
	}
	return nil
}

// notified completes a request. Its keys go first, so that the identifiers of a
// completed request can be read nowhere, nor can any reason that may name them.
func (s *service) notified(ctx context.Context, r *ledger.Request, e event.Notified) error {
	if r.State != ledger.Erased {
		return stored.Unchanged
	}
	about, err := s.aboutTheSamePerson(ctx, *r)
	if err != nil {
		return err
	}
	for _, id := range about {
		if err := s.Keys.Destroy(ctx, audit.ReasonKey(id)); err != nil {
			return err
		}
	}
	if err := s.Keys.Destroy(ctx, ledger.KeyName(r.ID)); err != nil {
		return err
	}
	record(r, ledger.Stage{Name: ledger.Notify, Done: s.Now().UTC(), Notices: e.Notices})
	s.close(ctx, r, ledger.Completed, nil)
	return nil
}

// aboutTheSamePerson returns the ids of a person's ended requests and lifted restrictions.
func (s *service) aboutTheSamePerson(ctx context.Context, r ledger.Request) ([]string, error) {
	if r.AdHoc != nil {
		return nil, nil // no person was erased, and the reason is the excision's only account
	}
	ids := []string{r.ID}
	related, err := s.Ledger.Concerning(ctx, r.Hashes)
	if err != nil {
		return nil, err
	}
	for _, other := range related {
		if other.State.Closed() {
			ids = append(ids, other.ID)
		}
	}
	lifted, err := s.restrictions.Where(ctx, func(x ledger.Restriction) bool { return !x.Active() && x.Concerns(r.Hashes, nil) })
	for _, x := range lifted {
		ids = append(ids, x.ID)
	}
	return ids, err
}
