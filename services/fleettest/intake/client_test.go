package intake

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/client"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func clientOf(w *scenario.World) *client.Client {
	return &client.Client{URL: w.Endpoint.URL, Token: w.Endpoint.Token}
}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func TestTheClientErasesOverHTTPAndNATS(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	c, ctx := clientOf(w), patient(t)

	const oddKey = "../tickets/47?11"
	_, err := c.Submit(ctx, client.Submission{Key: oddKey, Identifiers: scenario.IDs(ana.ByEmail()), Regulation: "lgpd"})
	w.Must(err)
	if r, err := c.Wait(ctx, oddKey); err != nil || !r.Ended() || r.Deadline.IsZero() {
		t.Errorf("got %+v, %v", r, err)
	}
	_, err = client.Publish(ctx, connect(w), client.Submission{Key: "published", Identifiers: scenario.IDs(bo.ByEmail())})
	w.Must(err)
	wrong, err := client.Publish(ctx, connect(w), client.Submission{})
	w.Must(err)
	w.Sync()
	if r, err := c.Get(ctx, "published"); err != nil || r.State != "completed" {
		t.Errorf("got %+v, %v", r, err)
	}
	if _, listed := refused(w)[wrong]; !listed {
		t.Errorf("sequence %d is not among the refused", wrong)
	}
	w.Gone(append(ana.Values(), bo.Values()...)...)

	_, conflict := c.Submit(ctx, client.Submission{Key: oddKey, Identifiers: scenario.IDs(cy.ByEmail())})
	_, invalid := c.Submit(ctx, client.Submission{})
	_, unknown := c.Get(ctx, "unknown")
	_, denied := (&client.Client{URL: c.URL, Token: "wrong"}).Get(ctx, oddKey)
	for want, got := range map[error]error{client.ErrConflict: conflict, client.ErrInvalid: invalid, client.ErrNotFound: unknown, client.ErrDenied: denied} {
		if !errors.Is(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
	if _, err := (&client.Client{URL: c.URL + "/wrong", Token: c.Token}).Get(ctx, oddKey); err == nil || errors.Is(err, client.ErrNotFound) {
		t.Errorf("a wrong URL gives %v", err)
	}

	w.Hold(cy.ByID())
	if r, err := c.Wait(ctx, w.Submit(cy.ByEmail()).ID); err != nil || !r.Attention || r.Ended() {
		t.Errorf("a held request gives %+v, %v", r, err)
	}
	w.Intact(cy)
}

// replica is a service's copy of a dataset, kept as the package's example does.
type replica struct {
	dataset  string
	rows     map[string]client.Change
	position string
	applied  int
}

func newReplica(dataset string) *replica {
	return &replica{dataset: dataset, rows: map[string]client.Change{}}
}

func (r *replica) apply(change client.Change) {
	if change.Version >= r.rows[change.Row].Version {
		r.rows[change.Row] = change
	}
	r.position, r.applied = change.Position, r.applied+1
}

// catchUp follows to the end of the stream, and returns how many changes that took.
func (r *replica) catchUp(w *scenario.World, c *client.Client) (changes int, err error) {
	w.T.Helper()
	w.Sync()
	js, ctx := connect(w), patient(w.T)
	stream, err := js.Stream(ctx, streams.Dataset(r.dataset).Name)
	w.Must(err)
	last, done := fmt.Sprintf(".%d.", stream.CachedInfo().State.LastSeq), errors.New("caught up")
	err = c.Follow(ctx, js, r.dataset, r.position, func(change client.Change) error {
		changes++
		if r.apply(change); strings.Contains(change.Position, last) {
			return done
		}
		return nil
	})
	if errors.Is(err, done) {
		err = nil
	}
	return changes, err
}

// expect catches up, and fails unless the copy has the value of one column for just these customers.
func (r *replica) expect(w *scenario.World, column int, customers ...scenario.Customer) {
	w.T.Helper()
	_, err := r.catchUp(w, clientOf(w))
	w.Must(err)
	var held string
	for _, row := range r.rows {
		held += string(row.Values)
	}
	for _, c := range []scenario.Customer{ana, bo, cy} {
		if got, want := strings.Contains(held, c.Values()[column]), slices.Contains(customers, c); got != want {
			w.T.Errorf("the copy of %s has customer %d: %t, want %t", r.dataset, c, got, want)
		}
	}
}

const email, claim = 1, 2 // columns of Customer.Values

func TestAFollowerResumesAndDropsWhatIsErased(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	profiles, claims := newReplica("profiles"), newReplica("claims")
	profiles.expect(w, email, ana, bo)
	claims.expect(w, claim, ana, bo)

	w.Restart()
	w.Erase(ana.ByEmail())
	profiles.expect(w, email, bo)
	claims.expect(w, claim, bo)

	w.Load(scenario.Shop, cy.EDN())
	profiles.expect(w, email, bo, cy)
	stream, err := connect(w).Stream(t.Context(), streams.Dataset("profiles").Name)
	if w.Must(err); uint64(profiles.applied) != stream.CachedInfo().State.Msgs {
		t.Errorf("%d messages made %d changes", stream.CachedInfo().State.Msgs, profiles.applied)
	}

	// A hidden row's old message is still there, and fetching it gives a 404.
	scenario.Get[api.Restriction](w, "POST /v1/deactivations", api.Restricting{Identifiers: scenario.IDs(bo.ByID())})
	newReplica("profiles").expect(w, email, cy)
	w.Gone(ana.Values()...)
}

func TestAFollowerWithoutClearanceGetsAnErrorAndNoDeletion(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	token := scenario.Get[api.NewToken](w, "POST /v1/tokens", `{"name": "follower", "roles": ["reader"]}`)
	c := &client.Client{URL: w.Endpoint.URL, Token: token.Secret}

	if changes, err := newReplica("profiles").catchUp(w, c); changes != 0 || !errors.Is(err, client.ErrDenied) {
		t.Errorf("a pii dataset gave %d changes and %v", changes, err)
	}
	if changes, err := newReplica("claims").catchUp(w, c); changes == 0 || err != nil {
		t.Errorf("a general dataset gave %d changes and %v", changes, err)
	}
}

func TestARowTooLargeForAMessageIsFetched(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 0)
	w.Load(scenario.Shop, fmt.Sprintf(`[{:claim/id 1 :claim/text %q}]`, strings.Repeat("x", 1<<20)+ana.Values()[claim]))
	newReplica("claims").expect(w, claim, ana)
}

func TestAFollowerIsToldToStartAfreshWhenTheStreamIsReplaced(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	claims := newReplica("claims")
	claims.expect(w, claim, ana, bo)

	w.Config = strings.Replace(w.Config, "clearance: general", "clearance: pii", 1)
	w.Restart()
	if changes, err := claims.catchUp(w, clientOf(w)); changes != 0 || !errors.Is(err, client.ErrStartAfresh) {
		t.Fatalf("resuming gave %d changes and %v", changes, err)
	}
	newReplica("claims").expect(w, claim, ana, bo)

	js, ctx, once := connect(w), patient(t), new(sync.Once)
	err := clientOf(w).Follow(ctx, js, "claims", "", func(client.Change) error {
		once.Do(func() {
			w.Must(js.DeleteStream(ctx, streams.Dataset("claims").Name))
			_, err := streams.Ensure(ctx, js, streams.Dataset("claims"))
			w.Must(err)
		})
		return nil
	})
	if !errors.Is(err, client.ErrStartAfresh) {
		t.Errorf("a live follower got %v", err)
	}
}

func TestAChangeTellsAnErasureFromADeactivation(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	for _, c := range []scenario.Customer{ana, bo} {
		scenario.Get[any](w, "POST /v1/deactivations", map[string]any{"identifiers": scenario.IDs(c.ByID()), "reason": "asked"})
	}
	w.Sync()
	w.Erase(ana.ByID())
	copied, erased := newReplica("claims"), 0
	copied.expect(w, 2)
	for _, row := range copied.rows {
		if row.Erased {
			erased++
		}
	}
	if len(copied.rows) != 2 || erased != 1 {
		t.Errorf("want one row erased and one hidden, got %+v", copied.rows)
	}
}
