package console

import (
	"fmt"
	"net/url"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

const holdsPath = Root + "holds"

func (v *visit) releasing(hold, request string) decision {
	return decision{
		ID: "release-" + hold, Name: "Release hold " + short(hold), Path: holdsPath + "/" + hold + "/release", Tone: "danger",
		Effect: "The requests that only this hold stops go on, and may erase at once.",
		Hidden: map[string]string{"csrf": v.CSRF(), "request": request},
	}
}

func (v *visit) holds() error {
	query := url.Values{"limit": {fmt.Sprint(pageSize)}, "cursor": {v.r.URL.Query().Get("cursor")}}
	page, err := call[api.Restrictions](v, listHolds+"?"+query.Encode(), nil)
	if err != nil {
		return err
	}
	data := struct {
		api.Restrictions
		Releases map[string]decision
		Fields   []identifierField
	}{page, map[string]decision{}, v.identifierFields()}
	for _, hold := range page.Restrictions {
		data.Releases[hold.ID] = v.releasing(hold.ID, "")
	}
	return v.show("holds", "Legal holds", data)
}

func (v *visit) addHold() error {
	hold, err := call[api.Restriction](v, postHold, api.Restricting{Identifiers: v.identifiers(), Reason: v.field("reason")})
	if err != nil {
		return err
	}
	return v.finish(holdsPath, held(hold))
}

func (v *visit) holdRequest() error {
	hold, err := call[api.Restriction](v, fill(onRequest("hold"), v.id()), v.reason())
	if err != nil {
		return err
	}
	return v.finish(requestPath(v.id()), held(hold))
}

func held(hold api.Restriction) notice {
	n := notice{Text: fmt.Sprintf("Hold %s is in force, and stops %s.", short(hold.ID), count(len(hold.Held), "request"))}
	if len(hold.TooLate) > 0 {
		n = notice{n.Text + " It came too late for request " + hold.TooLate[0] + ", which is past the point of no return.", true}
	}
	if more := len(hold.TooLate) - 1; more > 0 {
		n.Text += " The same goes for " + count(more, "other request") + "."
	}
	if hold.Warning != "" {
		n = notice{n.Text + " " + sentence(hold.Warning), true}
	}
	return n
}

func (v *visit) release() error {
	if _, err := call[api.Restriction](v, fill(releaseHold, v.id()), v.reason()); err != nil {
		return err
	}
	return v.finish(v.backTo(holdsPath), notice{Text: "Hold " + short(v.id()) + " is released."})
}
