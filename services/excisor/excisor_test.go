package excisor

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/coverage"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/solo"
)

// run starts the excisor on a shop with ana and bo, and returns a new request for ana.
func run(t *testing.T) (*solo.Fleet, event.Scope) {
	t.Parallel()
	f := solo.OpenShop(t, "")
	f.Run(Service(func(boot.Env) []coverage.Store { return nil }))
	return f, f.Request(api.Identifiers{"email": {"ana@example.com"}})
}

func plan(f *solo.Fleet, scope event.Scope) journal.Draft {
	f.T.Helper()
	f.Answers(event.PlanRequested{Scope: scope, Round: 1}, event.Planned{Scope: scope, Round: 1})
	draft, err := f.Journal.Draft(f.T.Context(), scope.Request, 1)
	f.Must(err)
	return draft
}

func has(f *solo.Fleet, want ...string) {
	f.T.Helper()
	log, err := source.Collect(f.Sources[solo.Shop].Log(f.T.Context(), 0, math.MaxInt64))
	f.Must(err)
	if got := slices.DeleteFunc([]string{"name-of-ana", "name-of-bo", "name-of-cy"}, func(name string) bool { return !strings.Contains(fmt.Sprint(log), name) }); !slices.Equal(got, want) {
		f.T.Errorf("the source has %v, want %v", got, want)
	}
}

func TestOnlyTheAwaitedRoundIsDraftedAndItsFirstDraftStands(t *testing.T) {
	f, ana := run(t)
	f.Answers(event.PlanRequested{Scope: ana, Round: 2})
	first := plan(f, ana)
	if len(first.People) != 1 || first.Removals[solo.Shop].Datoms == 0 || strings.Contains(fmt.Sprintf("%s", f.Files("journal")), "ana@example.com") {
		t.Errorf("the draft is %+v", first)
	}
	if again := plan(f, ana); !again.Made.Equal(first.Made) {
		t.Error("a draft that stores may have answered was replaced")
	}
	f.Change(ana, func(r *ledger.Request) { r.State = ledger.Cancelled })
	f.Answers(event.PlanRequested{Scope: ana, Round: 1})
	has(f, "name-of-ana", "name-of-bo")
}

func TestAPlanIsExcisedOnlyOnTheLedgersWord(t *testing.T) {
	f, ana := run(t)
	plan(f, ana)
	authorised := event.Authorised{Scope: event.Scope{Request: ana.Request, Database: solo.Shop}}
	f.Parks(authorised, "has not authorised")
	f.Authorise(ana, nil)
	f.Change(ana, func(r *ledger.Request) { r.Databases = []string{"br/s1/shop"} })
	f.Parks(authorised, "has not authorised")
	has(f, "name-of-ana", "name-of-bo")
}

func TestAnExcisionThatComesAgainLeavesTheAddressToItsNextOwner(t *testing.T) {
	f, ana := run(t)
	plan(f, ana)
	f.Authorise(ana, nil)
	authorised := event.Authorised{Scope: event.Scope{Request: ana.Request, Database: solo.Shop}}
	first := f.Send(authorised)
	if excised, is := first[0].(event.Excised); !is || excised.Datoms == 0 {
		t.Fatalf("it says %#v", first)
	}
	has(f, "name-of-bo")

	f.Load(`[{:customer/id 3 :customer/name "name-of-cy" :customer/email "ana@example.com"}]`)
	f.Answers(authorised, first...)
	has(f, "name-of-bo", "name-of-cy")
}
