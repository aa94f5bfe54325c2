package order

import (
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestWhatIsWrittenAtAnyStepOfAnErasureGoesBeforeItIsCalledErased(t *testing.T) {
	t.Parallel()
	catalogs := map[string]string{
		"whole":  config,
		"tagged": strings.Replace(config, "erase: entity, yields: {email", "erase: tagged, yields: {email", 1),
		"sliced": config + "excisor: {batch_datoms: 2}",
	}
	for name, catalog := range catalogs {
		for _, at := range []moment{authorised, transacting, transacted, indexed} {
			if name != "whole" && at != transacting {
				continue
			}
			t.Run(name+" "+string(at), func(t *testing.T) {
				t.Parallel()
				w := newWorld(t, catalog, nil)
				w.once(at, func() {
					w.write(shop, `[{:db/id "c" :claim/id 50 :claim/text "late-claim" :claim/customer ANA} {:photo/text "late-photo" :photo/claim "c"}
						{:photo/text "late-photo-of-the-old-claim" :photo/claim CLAIM} {:db/id CLAIM :claim/text "late-text"}
						{:db/id ANA :customer/name "late-name"} {:device/id "late-device" :device/owner ANA}
						{:claim/id 51 :claim/text "bos-claim" :claim/customer BO}
						{:customer/id 9 :customer/name "next-owner" :customer/email "person-001@example.com"}]`)
					w.write(desk, `[{:ticket/customer 1 :ticket/text "late-ticket"} {:ticket/device "late-device" :ticket/text "late-crash"}
						{:ticket/email "person-001@example.com" :ticket/text "by-address-alone"} {:ticket/customer 2 :ticket/text "bos-ticket"}]`)
				})
				id := w.Submit(ana.ByEmail()).ID
				w.Await(id, func(r api.Request) bool { return r.State.Ended() })
				if strings.Contains(w.sources(), "late-") {
					t.Errorf("it is called erased, and the databases have %s", w.sources())
				}
				w.Expect(id, ledger.Completed)
				w.Gone("late-claim", "late-photo", "late-text", "late-name", "late-device", "late-ticket", "late-crash", ana.Values()[0], ana.Values()[2])
				w.has("bos-claim", "next-owner", "by-address-alone", "bos-ticket")
				w.Intact(bo, cy)
				if r := w.Receipt(id); len(r.FollowedBy) != 1 || w.Receipt(r.FollowedBy[0]).Follows != id || len(remaining(r, "written")) > 0 {
					t.Errorf("the receipt is %+v", r)
				}
			})
		}
	}
}

func TestOthersWritesCostNoFurtherRound(t *testing.T) {
	t.Parallel()
	w := newWorld(t, config, nil)
	w.once(transacting, func() { w.write(shop, `[{:claim/id 50 :claim/text "moved-on" :claim/customer ANA}]`) })
	w.once(indexed, func() {
		w.write(shop, `[{:claim/id 50 :claim/customer BO} {:db/id CLAIM :claim/text "used-again" :claim/customer BO} {:db/id ANA :customer/id 9 :customer/name "newcomer"}]`)
		w.write(desk, `[{:ticket/email "person-001@example.com" :ticket/text "by-address-alone"}]`)
	})
	if r := w.Receipt(w.Erase(ana.ByID()).ID); len(r.FollowedBy) > 0 {
		t.Errorf("the receipt is %+v", r)
	}
	w.has("moved-on", "used-again", "newcomer", "by-address-alone")
}

func TestADeviceThatChangesHandsMeanwhileLeadsToNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(t, config, nil)
	w.write(shop, `[{:device/id "tablet" :device/owner ANA}]`)
	w.once(indexed, func() {
		w.write(shop, `[{:device/id "tablet" :device/owner BO}]`)
		w.write(desk, `[{:ticket/device "tablet" :ticket/text "bos-crash"} {:ticket/customer 1 :ticket/text "late-ticket"}]`)
	})
	w.Erase(ana.ByID())
	w.Gone("late-ticket")
	w.has("tablet", "bos-crash")
}

func TestAuditsAndRestoresApplyAFurtherRound(t *testing.T) {
	t.Parallel()
	w := newWorld(t, config, nil)
	late, written, saved := record("late", ana.ByID()), make(chan struct{}), make(chan struct{})
	w.crm.Put(record("planned", ana.ByID()), record("bos", bo.ByID()))
	w.once(crmVerifying, func() {
		w.write(desk, `[{:ticket/customer 1 :ticket/text "late-ticket"} {:ticket/customer 2 :ticket/text "bos-ticket"}]`)
		w.crm.Put(late, record("by-address-alone", ana.ByEmail()))
		close(written)
		<-saved
	})
	id := w.Submit(ana.ByID()).ID
	<-written
	snapshot := w.Backup()
	close(saved)
	w.Expect(id, ledger.Erased)
	w.crmHas("bos", "by-address-alone")
	if r := w.Receipt(id); !slices.Equal(remaining(r, "only a contact"), []string{"crm"}) {
		t.Errorf("the receipt is %+v", r)
	}

	w.Restore(snapshot.ID)
	w.crm.Put(late)
	w.Sync()
	scenario.Get[api.Audit](w.World, "POST /v1/verifications", nil)
	w.Sync()
	w.Gone("late-ticket")
	w.has("bos-ticket")
	w.crmHas("bos", "by-address-alone")
}

func TestAFurtherRoundAsksBeforeItTakesAnotherPartysData(t *testing.T) {
	t.Parallel()
	for _, decision := range []string{"approve", "spare", "cancel"} {
		t.Run(decision, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, config+"policy: {review: manual}", nil)
			w.once(transacting, func() { w.write(shop, `[{:gift/text "for-bo" :gift/giver ANA :gift/taker BO}]`) })
			id := w.Expect(w.Submit(ana.ByID()).ID, ledger.Pending).ID
			w.Decide(id, "approve")
			if r := w.Expect(id, ledger.Erasing); !r.Attention {
				t.Errorf("nobody is asked: %q", r.Note)
			}
			first, err := w.Env.Ledger.Get(t.Context(), id)
			w.Must(err)
			round := w.Expect(first.Further.Last(), ledger.Held).ID
			hold := w.Hold(bo.ByID())
			w.Restart()
			if w.Expect(id, ledger.Erasing); decision != "cancel" {
				w.Release(hold.ID)
				w.Expect(round, ledger.Held)
			}
			w.has("for-bo")
			w.Decide(round, decision)
			w.Expect(id, ledger.Completed)
			r, text := w.Receipt(id), map[string]string{"spare": "shared records", "cancel": "an operator ended"}[decision]
			if decision == "approve" {
				w.Gone("for-bo")
			} else if w.has("for-bo"); len(remaining(r, text)) != 1 {
				t.Errorf("the receipt is %+v", r)
			}
			w.Intact(bo, cy)
		})
	}
}

func TestAHoldThatCameTooLateStopsAFurtherRound(t *testing.T) {
	t.Parallel()
	w := newWorld(t, config, nil)
	reached, held := make(chan struct{}), make(chan struct{})
	w.once(authorised, func() {
		w.write(desk, `[{:ticket/customer 1 :ticket/text "late-ticket"}]`)
		close(reached)
		<-held
	})
	id := w.Submit(ana.ByID()).ID
	<-reached
	hold := w.Hold(ana.ByEmail())
	close(held)
	w.Expect(id, ledger.Erasing)
	w.has("late-ticket")
	w.Release(hold.ID)
	w.Expect(id, ledger.Completed)
	w.Gone("late-ticket")
}
