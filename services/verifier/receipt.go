package verifier

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// conclude records a verification and, if a clean one then stands, its receipt.
// That may be the verification of an earlier try, which died before it signed.
func (s service) conclude(ctx context.Context, e runner.Erasure, report journal.Report) error {
	request := e.Request
	if err := s.Journal.RecordReport(ctx, request.Recheck.N, report); err != nil {
		return err
	}
	if _, err := s.Journal.Receipt(ctx, request.ID); !errors.Is(err, blob.ErrNotFound) {
		return err
	}
	report, err := s.Journal.Report(ctx, request.ID, request.Recheck.N)
	if err != nil || !report.Clean {
		return err
	}
	draft, err := s.draftReceipt(ctx, e, report)
	if err != nil {
		return err
	}
	signed, err := s.sign(ctx, draft)
	if err == nil {
		_, err = s.Journal.RecordReceipt(ctx, request.ID, signed)
	}
	return err
}

func (s service) getReceipt(ctx context.Context, id string) (json.RawMessage, error) {
	request, err := s.Ledger.Get(ctx, id)
	switch {
	case err != nil:
		return nil, err
	case !request.State.Ended():
		return nil, rpc.Errorf(rpc.Conflict, "request %s is %s: it has no receipt until it is erased", request.ID, request.State)
	case request.State == ledger.NotFound && request.AdHoc == nil:
		return nil, rpc.Errorf(rpc.Conflict, "request %s is %s: it removed nothing, so it has no receipt, but `expunge receipt --searched` signs where it looked", request.ID, request.State)
	case !request.State.Authorised():
		return nil, rpc.Errorf(rpc.Conflict, "request %s is %s: it removed nothing, so it has no receipt", request.ID, request.State)
	}
	return s.Journal.Receipt(ctx, id)
}

// date sets the times of a statement that is about to be signed.
func (s service) date(r *receipt.Receipt, report journal.Report) {
	r.LastDayEnds = s.Config.Deadlines.Regulations[r.Regulation].LastDayEnds(r.Deadline).Truncate(time.Second)
	r.Verified, r.Issued = receipt.ToSecond(report.At), receipt.ToSecond(s.Now())
}

func (s service) draftReceipt(ctx context.Context, e runner.Erasure, report journal.Report) (receipt.Receipt, error) {
	request, plan := e.Request, e.Plan
	r := receipt.About(request, plan)
	s.date(&r, report)
	r.Checked = report.Checked
	r.Retained = plan.Retained()
	for _, of := range s.stores {
		if own, describes := of.Verifier.(runner.Describer); describes {
			if err := own.Describe(ctx, e, report.At, &r); err != nil {
				return r, err
			}
		}
	}
	for _, name := range request.Stores {
		line := receipt.Cleared(name, request.Stage(ledger.StoreStage(name), name), r.Verified)
		if slices.Contains(s.Config.ConfiguredStores(), name) && !s.OtherCatalog(plan.Catalog) {
			// A try that was cut short has reported nothing, and the next one finds less.
			line.Counts = line.Max(plan.Stores[name].Counts)
		}
		if line.Left = plan.Stores[name].Left; slices.Contains(report.Attested, name) {
			line.Assurance = store.Attested
		}
		if r.Stores = append(r.Stores, line); len(report.Stays[name]) > 0 {
			r.Stays = append(r.Stays, receipt.Stay{Store: name, Fields: report.Stays[name], Until: receipt.Permanent})
		}
	}
	if request.AdHoc == nil {
		r.Stays = append(r.Stays, s.staysInSeries(plan)...)
	}
	if err := s.describeFurther(ctx, request, report, &r); err != nil {
		return r, err
	}
	remains, err := s.remains(ctx, e, report)
	if r.Remains = append(r.Remains, remains...); err != nil {
		return r, err
	}
	r.Audit, err = s.Audit.Head(ctx)
	return r, err
}
