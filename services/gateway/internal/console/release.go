package console

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// whose names a hold's person, as far as the API has told the caller.
func whose(hold api.Hold) string {
	var parts []string
	ids := hold.Identifiers
	if now := hold.Described; now != nil {
		for _, tag := range slices.Sorted(maps.Keys(now.Names)) {
			parts = append(parts, now.Names[tag]...)
		}
		ids = api.IdentifiersOf(ids.List(), now.Identifiers.List())
	}
	for _, id := range ids.List() {
		parts = append(parts, kind(id.Kind)+" "+id.Value)
	}
	return strings.Join(parts, ", ")
}

var outlooks = map[ledger.Gate]string{
	ledger.IdentityCheck:  "will still wait for a check of identity",
	ledger.Ambiguous:      "will still wait for someone to pick the person",
	ledger.LegalHold:      "will still be stopped by another hold",
	ledger.Review:         "will still wait for review",
	ledger.RecoveryWindow: "will erase when the time to cancel it is over",
}

func outlook(s api.Stopped) string {
	if s.AdHoc && s.Then == "" {
		return "will go on to remove its data, for good"
	}
	return cmp.Or(outlooks[s.Then], "will go on to erase the person, for good")
}

// consequences says what follows from a hold's release.
func consequences(hold api.Hold) string {
	text := []string{"Ends hold " + short(hold.ID) + "."}
	if who := whose(hold); who != "" {
		text[0] = "Ends the hold on " + who + "."
	}
	var order []string
	requests := map[string][]string{}
	for _, s := range hold.Stops {
		then := outlook(s)
		if requests[then] = append(requests[then], s.Request); len(requests[then]) == 1 {
			order = append(order, then)
		}
	}
	for _, then := range order {
		text = append(text, capital(someIDs("request", requests[then]))+" "+then+".")
	}
	if more := hold.Stopping - len(hold.Stops); more > 0 {
		text = append(text, "It stops "+count(more, "more request")+", which may erase at once.")
	} else if hold.Stopping == 0 {
		text = append(text, "No request waits for it.")
	}
	if len(hold.Others) > 0 {
		text = append(text, "The person stays under "+someIDs("hold", hold.Others)+".")
	} else {
		text = append(text, "Any old records that only this hold has kept are removed too.")
	}
	return strings.Join(text, " ")
}

// stakes changes whenever a release would do something else.
func stakes(hold api.Hold) string {
	return fmt.Sprintf("%.8x", sha256.Sum256(fmt.Append(nil, hold.Stops, hold.Stopping, hold.Others)))
}

func (v *visit) releaseForm(hold api.Hold, request string) decision {
	return decision{
		ID: "release-" + hold.ID + "-" + stakes(hold), Name: "Release hold " + short(hold.ID), Path: holdPath(hold.ID) + "/release", Tone: "danger",
		Effect: consequences(hold), Hidden: map[string]string{"csrf": v.CSRF(), "request": request, "stakes": stakes(hold)},
	}
}

// releasing returns the form that releases a hold from a request's page.
func (v *visit) releasing(id, request string) decision {
	hold, err := v.findHold(id)
	if err != nil {
		form := v.releaseForm(api.Hold{Restriction: api.Restriction{ID: id}, Stopping: -1}, request) // no hold has these stakes
		form.Effect = "What would follow cannot be shown now, so it cannot be released from here. " + sentence(err.Error())
		return form
	}
	return v.releaseForm(hold, request)
}

// release ends a hold only if that does what its form said.
func (v *visit) release() error {
	hold, err := v.findHold(v.id())
	if err != nil {
		return err
	} else if hold.Active && v.field("stakes") != stakes(hold) {
		return &refusal{Status: http.StatusConflict, Detail: "what follows from this release has changed since the page was loaded, so nothing was done; load it again"}
	}
	released, err := call[api.Restriction](v, fill(releaseHold, hold.ID), v.reason())
	if err != nil {
		return err
	} else if released.Already {
		return v.finish(holdPath(hold.ID), notice{Warning: true, Text: fmt.Sprintf("Hold %s had been released already, by %s on %s. Your reason was not recorded.",
			short(hold.ID), actor(released.LiftedBy), moment(released.Lifted))})
	}
	to, n := holdPath(hold.ID), notice{Text: "Hold " + short(hold.ID) + " is released."}
	var erasing []string
	for _, s := range hold.Stops {
		if s.Then == "" {
			erasing = append(erasing, s.Request)
		}
	}
	if len(erasing) > 0 {
		n.Text += " " + capital(someIDs("request", erasing)) + " will now go on to erase."
	}
	if !slices.ContainsFunc(hold.Stops, func(s api.Stopped) bool { return s.Request != v.field("request") }) {
		to = v.backTo(to) // that request's page shows all that follows
	}
	return v.finish(to, n)
}
