package console

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

const (
	holdsPath   = Root + "holds"
	holdsOnPage = 20
)

func holdPath(id string) string { return holdsPath + "/" + id }

// holdCard is a hold as a page shows it.
type holdCard struct {
	api.Hold
	Whose string
	// Release is nil unless it is in force, and the caller may end it.
	Release *decision
	// Unnamed says why Whose is empty.
	Unnamed string
}

func (v *visit) card(hold api.Hold) holdCard {
	card := holdCard{Hold: hold, Whose: whose(hold)}
	switch {
	case !hold.Active:
		card.Unnamed = "Its identifiers were destroyed when it was released. A search for one still finds it."
	case !v.Caller.PII:
		card.Unnamed = "Only someone with pii clearance sees whose it is. A search for an identifier finds that person’s holds."
	}
	if hold.Active && v.May(releaseHold) {
		form := v.releaseForm(hold, "")
		card.Release = &form
	}
	return card
}

// Outlook says what a request would do after a release.
func (holdCard) Outlook(s api.Stopped) string { return outlook(s) }

func (v *visit) findHold(id string) (api.Hold, error) {
	page, err := call[api.Holds](v, searchHolds, api.HoldSearch{ID: id})
	if err != nil {
		return api.Hold{}, err
	} else if len(page.Holds) == 0 {
		return api.Hold{}, &refusal{Status: http.StatusNotFound, Detail: "no hold has that id"}
	}
	return page.Holds[0], nil
}

func (v *visit) holds() error {
	query := v.r.URL.Query()
	search := api.HoldSearch{Only: cmp.Or(query.Get("show"), "active"), Cursor: query.Get("cursor"), Limit: holdsOnPage}
	if search.Only != "active" && search.Only != "released" {
		return invalid("there is no such filter")
	}
	return v.listHolds(search)
}

// searchHolds looks among the released ones too. Its text is in no address, so it has one page.
func (v *visit) searchHolds() error {
	text := strings.TrimSpace(v.field("text"))
	if text == "" {
		return v.goTo(holdsPath)
	}
	return v.listHolds(api.HoldSearch{Text: text})
}

func (v *visit) listHolds(search api.HoldSearch) error {
	page, err := call[api.Holds](v, searchHolds, search)
	if err != nil {
		return err
	}
	data := struct {
		api.Holds
		Search api.HoldSearch
		Cards  []holdCard
		Fields []identifierField
	}{Holds: page, Search: search, Fields: v.identifierFields()}
	for _, hold := range page.Holds {
		data.Cards = append(data.Cards, v.card(hold))
	}
	return v.show("holds", "Legal holds", data)
}

func (v *visit) hold() error {
	hold, err := v.findHold(v.id())
	if err != nil {
		return err
	}
	data := struct {
		holdCard
		// Requests are those that went on when it was released, as they are now.
		Requests []api.Request
	}{holdCard: v.card(hold)}
	for _, id := range hold.Resumed[:min(len(hold.Resumed), holdsOnPage)] {
		r, err := call[api.Request](v, fill(getRequest, id), nil)
		if err != nil {
			break // the card links to them all the same
		}
		data.Requests = append(data.Requests, r)
	}
	return v.show("hold", "Hold "+short(hold.ID), data)
}

func (v *visit) addHold() error {
	hold, err := call[api.Restriction](v, postHold, api.Restricting{Identifiers: v.identifiers(), Reason: v.field("reason")})
	if err != nil {
		return err
	}
	return v.finish(holdPath(hold.ID), held(hold))
}

func (v *visit) holdRequest() error {
	hold, err := call[api.Restriction](v, fill(onRequest("hold"), v.id()), v.reason())
	if err != nil {
		return err
	}
	return v.finish(requestPath(v.id()), held(hold))
}

// held says what a new hold does. It is a warning unless that is just what was asked for.
func held(hold api.Restriction) notice {
	n := notice{Text: "Hold " + short(hold.ID) + " is in force.", Warning: true}
	switch {
	case len(hold.TooLate) > 0:
		n.Text = fmt.Sprintf("Hold %s came too late: %s had passed the point of no return.", short(hold.ID), someIDs("request", hold.TooLate))
	case hold.MatchesNobody:
		n.Text = "Hold " + short(hold.ID) + " was added, but it matches nobody. Check the identifiers for a typing mistake."
	case hold.Warning != "":
		n.Text += " " + sentence(hold.Warning)
	default:
		n.Warning = len(hold.Others) > 0
	}
	if len(hold.Held) > 0 {
		n.Text += " It stops " + someIDs("request", hold.Held) + "."
	}
	if len(hold.Others) > 0 {
		n.Text += " This person was held already, by " + someIDs("hold", hold.Others) + "."
	}
	return n
}

// someIDs names the first few of some things, as in "requests 0b0e7c1e and 2d9c2380".
func someIDs(noun string, ids []string) string {
	const few = 5
	var names []string
	for _, id := range ids[:min(len(ids), few)] {
		names = append(names, short(id))
	}
	if len(ids) > few {
		names = append(names, number(len(ids)-few)+" more")
	}
	return english.PluralWord(len(ids), noun, "") + " " + english.WordSeries(names, "and")
}
