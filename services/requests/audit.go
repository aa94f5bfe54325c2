package requests

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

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
	} else if in.NewestFirst {
		var err error
		if entries, err = s.newestEntries(ctx, in, &page); err != nil {
			return page, err
		}
	} else {
		after, err := strconv.ParseUint("0"+in.Cursor, 10, 62)
		if err != nil {
			return page, rpc.ErrCursor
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
		if in.NewestFirst {
			view.Of = subjectOf(e)
		}
		if !seen[view] || in.Request != "" {
			seen[view], page.Entries = true, append(page.Entries, view)
		}
	}
	return page, nil
}

// newestEntries reads whole blocks until it has enough entries, and sets the page's cursors. A cursor is
// the number of the block to begin with, from which it reads back or, if that is negative, forward.
func (s *service) newestEntries(ctx context.Context, in api.AuditListing, page *api.AuditPage) (entries []audit.Entry, _ error) {
	head, err := s.Audit.Head(ctx)
	if err != nil || head.Block == 0 {
		return nil, err
	}
	first, err := strconv.ParseInt(cmp.Or(in.Cursor, fmt.Sprint(head.Block)), 10, 62)
	step := int64(-1)
	if first < 0 {
		first, step = -first, 1
	}
	if err != nil || first == 0 || first > head.Block {
		return nil, rpc.ErrCursor
	}
	last := first
	for n := first; n >= 1 && n <= head.Block && len(entries)+page.Lost < in.Limit; n += step {
		block, err := s.Audit.Block(ctx, n)
		if err != nil {
			return nil, err
		} else if len(block) == 0 {
			page.Lost++
		}
		if last = n; step > 0 {
			entries = append(entries, block...)
		} else {
			entries = append(block, entries...)
		}
	}
	if oldest := min(first, last); oldest > 1 {
		page.Next = fmt.Sprint(oldest - 1)
	}
	if newest := max(first, last); newest < head.Block {
		page.Previous = fmt.Sprint(-(newest + 1))
	}
	slices.Reverse(entries)
	return entries, nil
}

// subjectOf says whether an entry is from the trail of a request or of a hold. Only trails number their entries by id.
func subjectOf(e audit.Entry) string {
	switch {
	case strings.HasPrefix(e.Action, string(ledger.Hold)+"-"):
		return "hold"
	case strings.HasPrefix(e.Action, string(ledger.Deactivation)+"-"), uuid.Validate(e.About) != nil, e.N == 0 && e.Action != "submitted":
		return ""
	}
	return "request"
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
