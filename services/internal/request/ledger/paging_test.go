package ledger

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/run/bus/bustest"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

var someHash = strings.Repeat("ab", 16)

// dying fails every call from the nth on.
type dying struct {
	blob.Store
	left int
}

func (d *dying) step() error {
	if d.left--; d.left < 0 {
		return errors.New("killed")
	}
	return nil
}

func (d *dying) Read(ctx context.Context, key string) ([]byte, string, error) {
	if err := d.step(); err != nil {
		return nil, "", err
	}
	return d.Store.Read(ctx, key)
}

func (d *dying) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	next, err := d.Store.Swap(ctx, key, data, revision)
	return next, errors.Join(err, d.step())
}

func (d *dying) Put(ctx context.Context, key string, write func(io.Writer) error) (blob.Info, error) {
	info, err := d.Store.Put(ctx, key, write)
	return info, errors.Join(err, d.step())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func open(t *testing.T) (*Ledger, *dying) {
	journal := &dying{must(blob.OpenFolder(t.TempDir())), 1 << 30}
	return must(Open(t.Context(), bustest.Start(t), journal)), journal
}

func end(t *testing.T, l *Ledger, id string, state State) Request {
	r := must(l.Update(t.Context(), id, func(r *Request, _ bool) error {
		r.ID, r.State, r.Hashes, r.Received = id, state, []string{someHash}, time.Unix(1, 0)
		return nil
	}))
	must(0, l.Link(t.Context(), id, r.Hashes))
	return r
}

func move(ctx context.Context, l *Ledger, requests ...Request) error {
	p, err := l.Pages(ctx)
	if err == nil {
		err = p.Add(ctx, requests)
	}
	if err == nil {
		err = l.Tidy(ctx)
	}
	return err
}

func TestPagingLosesNothingWhereverItIsKilled(t *testing.T) {
	for survives, failed := 0, true; failed; survives++ {
		l, journal := open(t)
		ctx := t.Context()
		first, second := end(t, l, uuid.NewString(), Completed), end(t, l, uuid.NewString(), Cancelled)
		must(0, move(ctx, l, first))
		journal.left = survives
		failed, journal.left = move(ctx, l, second) != nil, 1<<30
		for _, step := range []func() error{
			func() error { return nil },
			func() error { _, err := l.Recover(ctx, func(string) bool { return false }); return err },
			func() error { return l.Tidy(ctx) },
		} {
			if must(0, step()); must(l.Get(ctx, second.ID)).State != Cancelled || len(must(l.Concerning(ctx, []string{someHash}))) != 2 {
				t.Fatalf("killed after %d calls, a request is lost", survives)
			}
		}
		_, inNATS := stored.Get[Request](ctx, l.requests, second.ID)
		if p := must(l.Pages(ctx)); !errors.Is(inNATS, blob.ErrNotFound) || len(must(l.Linked(ctx, someHash))) > 0 || p.States[Cancelled] != 1 || len(p.Runs) != 1 {
			t.Errorf("killed after %d calls, NATS says %v and the head is %+v", survives, inNATS, p.head)
		}
	}
}

func TestARequestThatChangesWhileItIsPagedStaysInNATS(t *testing.T) {
	l, _ := open(t)
	ctx, stale := t.Context(), end(t, l, uuid.NewString(), Erased)
	follower, seen := l.Requests(Present), Request{}
	end(t, l, stale.ID, Completed)
	must(0, move(ctx, l, stale))
	must(0, follower.CatchUp(ctx, func(r Request) { seen = r }, func() {}))
	if now := must(l.Get(ctx, stale.ID)); now.State != Completed || now.Paged || seen.State != Completed {
		t.Errorf("it is %s, and a follower takes it for %s", now.State, seen.State)
	}
	must(0, move(ctx, l, must(l.Get(ctx, stale.ID))))
	if counts := must(l.Pages(ctx)).Count(); counts[Erased] != 0 || counts[Completed] != 1 {
		t.Errorf("the counts are %v", counts)
	}
}

func TestAFollowerThatSleptMissesNoEnding(t *testing.T) {
	l, _ := open(t)
	ctx, id, old := t.Context(), uuid.NewString(), end(t, l, uuid.NewString(), Completed)
	must(0, move(ctx, l, old))
	end(t, l, id, Pending)
	present, past := map[string]State{}, map[string]State{}
	follower := l.Requests(Present)
	must(0, follower.CatchUp(ctx, func(r Request) { present[r.ID] = r.State }, func() {}))
	must(0, move(ctx, l, end(t, l, id, Cancelled)))
	must(0, follower.CatchUp(ctx, func(r Request) { present[r.ID] = r.State }, func() {}))
	must(0, l.Each(ctx, Past, func(r Request) { past[r.ID] = r.State }))
	if len(present) != 1 || present[id] != Cancelled || len(past) != 2 || past[old.ID] != Completed {
		t.Errorf("the present is %v, and the past %v", present, past)
	}
}

func TestASlowWriterDoesNotBeginAgainARequestThatHasComeAndGone(t *testing.T) {
	l, _ := open(t)
	ctx, id := t.Context(), uuid.NewString()
	r := must(l.Update(ctx, id, func(r *Request, exists bool) error {
		if exists {
			return stored.Unchanged
		}
		must(0, move(ctx, l, end(t, l, id, Completed)))
		r.ID, r.State = id, Pending
		return nil
	}))
	if now := must(l.Get(ctx, id)); r.State != Completed || now.State != Completed {
		t.Errorf("the writer has %s, and the ledger %s", r.State, now.State)
	}
}

func TestAMissingPageIsNotAMissingRequest(t *testing.T) {
	l, journal := open(t)
	r := end(t, l, uuid.NewString(), Completed)
	must(0, errors.Join(move(t.Context(), l, r), journal.Remove(t.Context(), pageKey(1))))
	if got, err := l.Get(t.Context(), r.ID); err != nil || got.ID != r.ID || got.State != Completed {
		t.Errorf("with no copy it gives %+v, %v", got, err)
	}
	must(0, stored.Put(t.Context(), journal, "requests/"+r.ID+"/request.json", r))
	if got, err := l.Get(t.Context(), r.ID); err != nil || !slices.Equal(got.Hashes, r.Hashes) || !got.Received.Equal(r.Received) || got.HasPending() {
		t.Errorf("with its copy it gives %+v, %v", got, err)
	}
}

func TestAScreenedRequestIsNotBegunAgainThoughItsPageWasNotCounted(t *testing.T) {
	l, journal := open(t)
	ctx, screened := t.Context(), Request{ID: uuid.NewString(), Revision: 1, State: NotFound, Screening: uuid.NewString()}
	if journal.left = 0; must(l.Pages(ctx)).Add(ctx, []Request{screened}) == nil {
		t.Fatal("the writer did not die")
	}
	journal.left = 1 << 30
	begin := func(id string) State {
		return must(l.Update(ctx, id, func(r *Request, exists bool) error {
			if exists {
				return stored.Unchanged
			}
			r.ID, r.State = id, Pending
			return nil
		})).State
	}
	if same, other := begin(screened.ID), begin(uuid.NewString()); same != NotFound || other != Pending {
		t.Errorf("the same request is %s, and another %s", same, other)
	}
	told := 0
	must(0, l.Tell(ctx, func(ended []Request) error { told += len(ended); return nil }))
	if counted := must(l.Pages(ctx)).Count()[NotFound]; counted != 1 || told != 1 {
		t.Errorf("it is counted %d times, and announced %d times", counted, told)
	}
}

func TestAnAmendmentKeepsWhatWasWrittenSince(t *testing.T) {
	l, _ := open(t)
	ctx, r := t.Context(), end(t, l, uuid.NewString(), Pending)
	count := func(r *Request) error { r.Repairs++; return nil }
	must(0, l.Amend(ctx, r, count))
	end(t, l, r.ID, Cancelled)
	must(0, l.Amend(ctx, r, count))
	if now := must(l.Get(ctx, r.ID)); now.State != Cancelled || now.Repairs != 2 || now.Revision != 4 {
		t.Errorf("the record is %+v", now)
	}
}
