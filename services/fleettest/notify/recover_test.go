package notify

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAStallEndsWhenItsRecipientRecoversThoughABackupIsStillKept(t *testing.T) {
	t.Parallel()
	post, crm := startMail(t, &mailServer{}), startHook(t, forEver)
	w := scenario.RunShop(t, section(post.config(""), crm.party("crm", "email"), bureauParty)+"backups: {elsewhere: [{name: tapes, retention: 30d}]}", 2)
	post.refuse(bureau, "451 4.3.0", forEver)
	post.refuse(home, "452 4.2.2", forEver)

	id := submit(w, home, ana.ByID())
	stalled(w, id, "notify crm")
	crm.fail(0)
	stalled(w, id, "notify bureau")
	post.refuse(bureau, "", 0)
	stalled(w, id, "confirm to the person")
	post.refuse(home, "", 0)

	for _, when := range []string{"once all have recovered", "after a replay of the failures"} {
		r, o := w.Expect(id, ledger.Erased), scenario.Get[api.Overview](w, "GET /v1/overview", nil)
		if r.Stalled || len(r.Stalls) > 0 || r.Waits != ledger.Expiry || o.Concerns[api.Stalled]+o.Concerns[api.Attention] > 0 {
			t.Errorf("%s, the request waits for %q with stalls %+v, and the overview has %v", when, r.Waits, r.Stalls, o.Concerns)
		}
		scenario.Get[api.Rewound](w, "POST /v1/consumers/requests/replay", api.Rewinding{Sequence: 1})
	}

	// An earlier release could leave such a stall behind.
	_, err := w.Env.Ledger.Update(t.Context(), id, func(r *ledger.Request, _ bool) error {
		r.Stalls = []ledger.Stall{{Service: "notifier", Cause: "notify crm", Since: w.Now(), Last: w.Now()}}
		return nil
	})
	if w.Must(err); w.Expect(id, ledger.Erased).Stalled {
		t.Error("a stall that was stored outlives its cause")
	}

	for _, party := range []string{"crm", "bureau", ""} {
		delivery(w, id, party, journal.Delivered)
	}
	only(t, "notice to the webhook", crm.notices.all())
	only(t, "notice by mail", post.to(bureau))
	only(t, "confirmation", post.to(home))
	w.Gone(append(ana.Values(), home)...)
	w.Intact(bo)
}
