package console

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

const (
	requestsPath = Root + "requests"
	pageSize     = 50
	overviewRows = 10
)

func requestPath(id string) string { return requestsPath + "/" + id }

type tile struct {
	Text, Query, Tone string
	N                 int
}

func (v *visit) overview() (err error) {
	if !v.May(getOverview) {
		return v.goTo(requestsPath)
	}
	var data struct {
		api.Overview
		Tiles, Totals     []tile
		Attention, Latest api.RequestPage
	}
	if data.Overview, err = call[api.Overview](v, getOverview, nil); err != nil {
		return err
	}
	if data.Attention, err = call[api.RequestPage](v, searchRequests, api.Search{Only: api.Attention, OldestFirst: true, Limit: overviewRows}); err != nil {
		return err
	}
	if data.Latest, err = call[api.RequestPage](v, searchRequests, api.Search{Limit: overviewRows / 2}); err != nil {
		return err
	}
	data.Tiles = []tile{
		{"Overdue", "overdue", "bad", data.Concerns[api.Overdue]},
		{"Due soon", "due-soon", "warn", data.Concerns[api.DueSoon]},
		{"Stalled", "stalled", "bad", data.Concerns[api.Stalled]},
		{"Held", "held", "warn", data.States[ledger.Held]},
		{"Under review", "review", "busy", data.Concerns[api.UnderReview]},
	}
	for _, state := range ledger.States() {
		data.Totals = append(data.Totals, tile{Text: label(state), Query: string(state), N: data.States[state]})
	}
	return v.show("overview", "Overview", data)
}

// listing is the page of requests, filtered or searched.
type listing struct {
	api.RequestPage
	Show, Text string
	Form       narrowing
	Later      bool // it is not the first page
}

// Filters returns what Show may be: the concerns, then the states.
func (listing) Filters() (filters []link) {
	names := map[api.Concern]string{api.Attention: "Needs attention", api.UnderReview: "Under review"}
	for _, c := range api.Concerns() {
		filters = append(filters, link{Text: cmp.Or(names[c], label(c)), Path: string(c)})
	}
	for _, s := range ledger.States() {
		filters = append(filters, link{Text: label(s), Path: string(s)})
	}
	return filters
}

// filter reads the one parameter that names a state or a concern, and those that narrow it.
func (v *visit) filter() (api.Search, error) {
	switch show, f := v.r.URL.Query().Get("show"), v.narrowing().Filter; {
	case slices.Contains(api.Concerns(), api.Concern(show)):
		return api.Search{Only: api.Concern(show), Filter: f}, nil
	case show == "" || slices.Contains(ledger.States(), ledger.State(show)):
		return api.Search{State: ledger.State(show), Filter: f}, nil
	}
	return api.Search{}, invalid("there is no such filter")
}

// list reads the page that follows a cursor, towards the newer requests or the older.
func (v *visit) list(data *listing, search api.Search, place url.Values) (err error) {
	search.Cursor, search.Limit = cmp.Or(place.Get("before"), place.Get("cursor")), pageSize
	search.OldestFirst = place.Get("before") != ""
	if data.RequestPage, err = call[api.RequestPage](v, searchRequests, search); err != nil {
		return err
	}
	if data.Later = search.Cursor != ""; search.OldestFirst && data.Next == "" {
		return v.list(data, api.Search{Text: search.Text, State: search.State, Only: search.Only, Filter: search.Filter}, nil) // so that the first page is full
	} else if search.OldestFirst {
		slices.Reverse(data.Requests)
		data.Next, data.Previous = data.Previous, data.Next
	}
	return nil
}

func (v *visit) requests() error {
	query := v.r.URL.Query()
	search, err := v.filter()
	data := listing{Show: query.Get("show"), Form: v.narrowing()}
	if err == nil && v.May(searchRequests) {
		err = v.list(&data, search, query)
	}
	if err != nil {
		return err
	}
	return v.show("requests", "Requests", data)
}

func (v *visit) search() (err error) {
	data := listing{Text: v.field("text"), Form: v.narrowing()}
	switch {
	case strings.TrimSpace(data.Text) == "":
		return v.goTo(requestsPath)
	case v.May(searchRequests):
		err = v.list(&data, api.Search{Text: data.Text}, v.r.PostForm)
	default: // a submitter may look a request up, by its id or key only
		var r api.Request
		if r, err = call[api.Request](v, fill(getRequest, strings.TrimSpace(data.Text)), nil); err == nil {
			data.Requests = []api.Request{r}
		} else if statusOf(err) == http.StatusNotFound {
			err = nil
		}
	}
	if err != nil {
		return err
	}
	return v.show("requests", "Requests", data)
}
