package storetest

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/store"
)

// exported is the case of a store that is an Exporter. Any other passes it.
func exported(x *trial) {
	exporter, exports := x.open(false).(store.Exporter)
	if !exports {
		return
	}
	requests, counts, others, _ := x.stock()
	ana := requests[0]
	want := []string{anas.Marker, "marker-ana-id", "marker-ana-guest", "marker-ana-capitals", "marker-ana-again", ana.id, ana.email}
	others = append(others, "marker-bo-account", "bo-k7731")
	if x.Parties {
		x.Put(Row{Marker: "marker-paid-by-di", ID: "di-k7731", Email: "di@example.com", OtherID: ana.id})
		x.Put(Row{Marker: "marker-paid-by-ana", ID: ana.id, Email: ana.email, OtherID: "eve-k7731"})
		want, others = append(want, "marker-paid-by-ana"), append(others, "marker-paid-by-di", "di-k7731", "di@example.com", "eve-k7731")
		counts[0] += 2
	}
	before, batch := x.Dump(), x.batch(planning, requests[:1])
	var entries int
	var given string
	unread, err := exporter.Export(x.Context(), batch, func(e store.Entry) error {
		entries++
		given += x.share(batch, e)
		return nil
	})
	if err != nil || unread > 0 {
		x.Fatalf("Export left %d places unread, and gave the error %v", unread, err)
	}
	same(x, "records exported", []int{entries}, counts[0])
	for _, text := range want {
		if !strings.Contains(given, text) {
			x.Errorf("%q is the person's, and is not among the values of their party", text)
		}
	}
	for _, text := range others {
		if strings.Contains(given, text) {
			x.Errorf("%q is someone else's, and would be in the person's archive; has each value its Party?", text)
		}
	}
	full, calls := errors.New("the disk is full"), 0
	if _, err := exporter.Export(x.Context(), batch, func(store.Entry) error { calls++; return full }); !errors.Is(err, full) || calls != 1 {
		x.Errorf("after emit failed, Export had called it %d times, and gave the error %v", calls, err)
	}
	if x.Dump() != before {
		x.Error("Export changed the store")
	}
}

// share returns, as JSON, what the person would get of an entry.
func (x *trial) share(batch store.Batch, e store.Entry) (given string) {
	matches := batch.Matcher.Match(e.Record)
	if len(matches) == 0 {
		x.Error("Export passed on a record that has no match")
		return ""
	}
	for _, v := range e.Values {
		text, err := json.Marshal(v.Value)
		if err != nil || v.Name == "" {
			x.Errorf("the value %q has no name, or is not JSON: %v", v.Name, err)
		}
		if v.Joint || slices.ContainsFunc(matches[0].Own, func(own int) bool { return e.Record.Fields[own].Party == v.Party }) {
			given += string(text)
		}
	}
	return given
}
