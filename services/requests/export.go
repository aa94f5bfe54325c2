package requests

import (
	"cmp"
	"context"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// maxTrail keeps the record of an export that is fetched again and again far below the size limit of a message.
const maxTrail = 200

// export accepts a request for a person's data. It is planned as their erasure would be.
func (s *service) export(ctx context.Context, in api.Arrival) (api.Submitted, error) {
	if in.Submission.Action != "" || in.Submission.ConfirmTo != "" {
		return api.Submitted{}, rpc.Errorf(rpc.Invalid, "an export has everything of the person's, and is handed over by whoever fetches it, so it takes no action and no confirm_to")
	}
	in.Export, in.Origin = true, cmp.Or(in.Origin, originAPI)
	return s.submit(ctx, in)
}

// asExport makes a new request an export. Where a regulation sets a time to answer, the archive is that answer.
func asExport(r *ledger.Request) {
	r.Export, r.Due = &ledger.Export{}, deadline.Due{Erase: r.Due.Next()}
}

// decideExport passes none of the gates that guard a removal. It waits only until it is sure what is the person's.
func (s *service) decideExport(ctx context.Context, r *ledger.Request, plan journal.Plan) error {
	switch follows, err := s.followErasures(ctx, r, plan); {
	case follows || err != nil:
		return err
	case r.Waits != "" && r.Waits != ledger.Archive:
		s.replan(r)
	case unclear(plan) > 0:
		s.wait(ctx, r, ledger.InDoubt, time.Time{})
	default:
		s.ask(r, ledger.Archive)
	}
	return nil
}

func unclear(plan journal.Plan) int {
	n := len(plan.Unclear)
	for _, h := range plan.Stores {
		n += h.Unclear
	}
	return n
}

// exported takes in the vault's answer.
func (s *service) exported(ctx context.Context, r *ledger.Request, e event.Exported) error {
	if !r.AwaitsArchive(e.Round) {
		return stored.Unchanged
	} else if e.Again {
		s.replan(r)
		return nil
	}
	r.Export = &ledger.Export{Archive: e.Archive, Size: e.Size, Expires: e.Expires, Records: e.Records, Unexported: e.Unexported, Unread: e.Unread, Withheld: e.Withheld}
	s.close(ctx, r, ledger.Exported, english.Plural(e.Records, "record", ""))
	return nil
}

// noteFetched puts on record that someone is being given an archive.
func (s *service) noteFetched(ctx context.Context, id string) (struct{}, error) {
	r, err := s.find(ctx, id)
	if err != nil {
		return struct{}{}, err
	} else if r.State != ledger.Exported {
		return struct{}{}, rpc.Errorf(rpc.Conflict, "request %s is %s, so it has no archive", r.ID, r.State)
	} else if len(r.Trail) >= maxTrail {
		return s.note(ctx, api.AuditEntry{About: r.Export.Archive, Action: "fetched", Detail: "the archive of request " + r.ID})
	}
	_, err = s.update(ctx, r.ID, func(r *ledger.Request) error {
		s.log(ctx, r, "fetched", "the archive")
		return nil
	})
	return struct{}{}, err
}
