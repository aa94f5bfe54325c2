package requests

import (
	"context"
	"errors"
	"strconv"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// note records an act that concerns no request.
func (s *service) note(ctx context.Context, in api.AuditEntry) (struct{}, error) {
	return struct{}{}, s.Audit.Append(ctx, s.entry(ctx, in.About, 0, in.Action, in.Detail, nil))
}

func (s *service) readAudit(ctx context.Context, in api.AuditListing) (api.AuditPage, error) {
	page := api.AuditPage{Entries: []api.AuditEntry{}}
	var entries []audit.Entry
	if in.Request != "" {
		r, err := s.find(ctx, in.Request)
		if err != nil {
			return page, err
		}
		entries = r.Trail
	} else {
		after, err := strconv.ParseUint("0"+in.Cursor, 10, 62)
		if err != nil {
			return page, rpc.Errorf(rpc.Invalid, "the cursor is not one that a page gave")
		}
		var last int64
		if entries, last, err = s.Audit.Read(ctx, int64(after), in.Limit); err != nil {
			return page, err
		} else if last == int64(after)+int64(in.Limit) {
			page.Next = strconv.FormatInt(last, 10)
		}
	}
	seen := map[api.AuditEntry]bool{}
	for _, e := range entries {
		view, err := s.unseal(ctx, e)
		if err != nil {
			return page, err
		}
		if !seen[view] || in.Request != "" {
			seen[view], page.Entries = true, append(page.Entries, view)
		}
	}
	return page, nil
}

func (s *service) unseal(ctx context.Context, e audit.Entry) (api.AuditEntry, error) {
	view := api.AuditEntry{About: e.About, At: e.At, Actor: e.Actor, Action: e.Action, Detail: e.Detail}
	if e.Reason == nil {
		return view, nil
	}
	reason, err := s.Keys.Unseal(ctx, audit.ReasonKey(e.About), e.Reason)
	if view.Reason, view.ReasonErased = string(reason), errors.Is(err, keyring.ErrNoKey); view.ReasonErased {
		return view, nil
	}
	return view, err
}

func (s *service) verifyAudit(ctx context.Context, links []audit.Link) (audit.Verdict, error) {
	verdict, err := s.Audit.Verify(ctx, links...)
	if err != nil || !verdict.Intact {
		return verdict, err
	}
	lost, err := s.restrictions.Where(ctx, ledger.Restriction.StandsIn)
	if len(lost) > 0 {
		verdict.Intact, verdict.Fault = false, "it tells of hold "+lost[0].ID+", which the journal has lost"
	}
	return verdict, err
}
