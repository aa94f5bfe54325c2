package receipt

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// About returns what every receipt says of its request and its plan.
func About(request ledger.Request, plan journal.Plan) Receipt {
	left := plan.Left()
	r := Receipt{
		Request: request.ID, Kind: Erasure, Action: request.Action, Narrow: plan.Narrow, Catalog: plan.Catalog,
		Regulation: request.Regulation, Deadline: ToSecond(request.Due.Erase), Extended: request.Due.Extended,
		Received: ToSecond(request.Received), IdentityCheck: request.Identity.Method, Databases: []Database{},
		Spared: Spared{SomeoneElses: left.Others, Undetermined: left.Undetermined, Unlinked: left.Unlinked},
	}
	if request.Personal() {
		r.Asked = ToSecond(request.AskedAt())
	} else if request.AdHoc != nil {
		r.Kind, r.Spared = Excision, Spared{UnderHold: len(plan.Spared)}
	}
	return r
}

// DueBy returns the end of the deadline's day. Receipts of earlier releases go by the deadline itself.
func (r Receipt) DueBy() time.Time { return cmp.Or(r.LastDayEnds, r.Deadline) }

// Missed reports whether the request ended after it was due.
func (r Receipt) Missed() bool { return cmp.Or(r.Searched, r.Verified).After(r.DueBy()) }

// Searched returns the statement of where a request that found nothing has looked, as far as its plan tells.
func Searched(request ledger.Request, plan journal.Plan) Receipt {
	r := About(request, plan)
	r.Kind, r.Searched, r.Follows = Search, ToSecond(plan.Made), request.Completes
	for _, name := range slices.Sorted(maps.Keys(plan.Basis)) {
		r.Databases = append(r.Databases, Database{Database: name, CutOffT: plan.CutOffs()[name], Stores: []Store{}})
	}
	for _, name := range plan.Taking() {
		r.Stores = append(r.Stores, Store{Store: name, Left: plan.Stores[name].Left})
	}
	r.Remains = append(LeftBehind(string(ledger.Source), person.Left{Undetermined: len(plan.Undetermined)}), LeftByPlan(plan)...)
	return r
}

// LeftByPlan lists what a plan leaves in the stores that are no databases, and its own record.
func LeftByPlan(plan journal.Plan) (left []Remainder) {
	for _, name := range slices.Sorted(maps.Keys(plan.Stores)) {
		left = append(left, LeftBehind(name, plan.Stores[name].Left)...)
		if n := plan.Stores[name].Needed; n > 0 {
			what := fmt.Sprintf("records to which a retained one refers, without their tagged values (%d)", n)
			left = append(left, Remainder{Store: name, What: what, Until: Completed})
		}
		if why := plan.Stores[name].Skipped; why != "" {
			left = append(left, Remainder{Store: name, What: notSearched + why, Until: Unknown})
		}
	}
	return append(left, Remainder{Store: journalStore, What: "the request, its plan and its audit entries: ids, counts, times and keyed hashes of identifiers", Until: Permanent})
}
