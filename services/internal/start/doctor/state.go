package doctor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/recovery"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
)

// state looks at what the fleet has on record, for whoever may read all of it: is anything
// missing or stale, and does any request stand still?
func (e *exam) state(ctx context.Context) {
	if e.name = "state"; !e.whole() {
		return
	}
	if e.openState(ctx) != nil {
		return // the part's own check says why
	}
	before := len(e.findings)
	for _, look := range []func(context.Context) error{e.setbacks, e.ledger, e.keys, e.catalog, e.triggers, e.refusals, e.stalls} {
		if err := look(ctx); err != nil {
			e.fault(err, "")
		}
	}
	if len(e.findings) == before {
		e.ok("nothing is missing or an earlier copy, and no request is stalled")
	}
}

// openState opens the parts that are there. One that is not has its own check.
func (e *exam) openState(ctx context.Context) (err error) {
	h := e.h
	if h.Journal.Store, err = e.Blobs(ctx, "journal"); err != nil {
		if errors.Is(err, errAbsent) {
			e.fault(fmt.Errorf("%w, though NATS has a ledger", err), "check storage.journal; "+marks.Cure)
		}
		return err
	}
	if err := errors.Join(h.OpenJournal(ctx), h.OpenBuckets(ctx)); err != nil {
		return err
	}
	if e.Service == "" { // an operator may read no object and no row
		h.Roots.Lake.Store, _ = e.Blobs(ctx, "lake")
		h.Roots.Backups.Store, _ = e.Blobs(ctx, "backups")
		h.Table, _ = e.Tables(ctx)
	}
	return nil
}

func (e *exam) setbacks(ctx context.Context) error {
	setbacks, err := e.h.Setbacks(ctx)
	for _, s := range setbacks {
		fix := marks.Cure
		if strings.HasPrefix(s.Name, "tables/") && !s.Moved() {
			fix = "restart the fleet, and run `expunge sync`: serving computes it again"
		} else if s.PutBack() {
			fix = "run `expunge sync`, which applies past erasures to it again; if that does not end it, " + fix
		}
		e.fault(errors.New(s.What()), fix)
	}
	return err
}

func (e *exam) ledger(ctx context.Context) error {
	if err := e.h.Ledger.CheckIndex(ctx); err != nil {
		return err
	}
	if err := e.h.Compare(ctx); errors.Is(err, recovery.ErrBehind) {
		e.fault(err, "restart `expunge up`, or the requests service, which repairs NATS from the journal")
	} else if err != nil {
		return err
	}
	return nil
}

// maxCauses keeps the list of a fleet that has stopped altogether readable.
const maxCauses = 10

// stalls gives each cause for which requests have been set aside.
func (e *exam) stalls(ctx context.Context) error {
	open := map[string][]ledger.Stall{}
	err := e.h.Ledger.Each(ctx, ledger.Present, func(r ledger.Request) { open[r.ID] = r.Stalls })
	byCause := map[string][]string{}
	for _, id := range slices.Sorted(maps.Keys(open)) {
		for _, stall := range open[id] {
			if cause := stall.Service + ": " + stall.Cause; !stall.Retrying {
				byCause[cause] = append(byCause[cause], id)
			}
		}
	}
	causes := slices.Sorted(maps.Keys(byCause))
	for _, cause := range causes[:min(len(causes), maxCauses)] {
		who := "request " + byCause[cause][0]
		if more := len(byCause[cause]) - 1; more > 0 {
			who += fmt.Sprint(", and ", more, " more,")
		}
		e.fault(fmt.Errorf("%s is stalled at %s", who, cause), "remove the cause, and run `expunge sync`")
	}
	if len(causes) > maxCauses {
		e.fault(fmt.Errorf("requests are stalled for %d more causes", len(causes)-maxCauses), "see `expunge list` and `expunge status`")
	}
	return err
}

// catalog compares the configuration's catalog with the fleet's, and that with its past requests and catalogs.
func (e *exam) catalog(ctx context.Context) error {
	fleet, err := e.h.Journal.Catalog(ctx)
	if own := e.Config.Fingerprint(); fleet.Fingerprint != "" && fleet.Fingerprint != own {
		e.warn(fmt.Sprintf("this configuration has catalog %s, and requests last ran with %s; `expunge check --live` says what deploying it would change", own, fleet.Fingerprint))
	}
	if why := fleet.Growth(); why != "" {
		e.fault(errors.New(why), "run `expunge catch-up`")
	}
	promise, unread := e.h.Journal.Promise(ctx)
	if breach := promise.Breach(); breach != "" {
		e.fault(errors.New(breach), journal.PromiseCure)
	}
	return errors.Join(err, unread)
}
