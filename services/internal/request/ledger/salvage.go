package ledger

import (
	"context"
	"slices"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// salvage adds to a page the requests that the index has there, and the page has lost. One
// with no copy had matched nobody, or is lost twice over: it keeps its id and its state.
func (l *Ledger) salvage(ctx context.Context, p *page) error {
	all, err := l.Pages(ctx)
	if err != nil {
		return err
	}
	for e, err := range l.pages.Merge(ctx, all.ranges([]byte{byID}, []byte{byID + 1}), 0, false) {
		if err != nil {
			return err
		}
		at, id := locationOf(e), uuid.UUID(e[1:17]).String()
		if at.page != p.n || slices.Contains(p.places, at) {
			continue
		}
		r, err := stored.Salvage[Request](ctx, l.pages.Blobs, "requests/"+id+"/request.json")
		if err != nil {
			return err
		}
		r.ID, r.State, r.Paged, r.Revision = id, at.state, true, r.Revision+1 // the copy was made before its outbox was cleared
		r.Outbox, r.Sealed = Outbox{Step: r.Step, StepSent: r.Step, Flushed: r.Revision, Told: len(r.Trail), ToldState: r.State}, nil
		p.requests, p.places = append(p.requests, r), append(p.places, at)
	}
	return nil
}

// CheckIndex reads the whole index of the pages.
func (l *Ledger) CheckIndex(ctx context.Context) error {
	p, err := l.Pages(ctx)
	for _, failure := range l.pages.Merge(ctx, p.ranges(nil, nil), 0, false) {
		if failure != nil {
			return failure
		}
	}
	return err
}

// ForgetIndex has Recover count and index every page again. No service may be running.
func (l *Ledger) ForgetIndex(ctx context.Context) error {
	return l.changeHead(ctx, func(h *head) bool {
		*h = head{}
		return true
	})
}
