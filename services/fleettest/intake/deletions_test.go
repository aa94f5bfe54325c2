package intake

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/client"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

// followed returns the rows that a new follower of a dataset gets, by id.
func followed(w *scenario.World, dataset string) map[string]string {
	stream, err := connect(w).Stream(patient(w.T), streams.Dataset(dataset).Name)
	w.Must(err)
	rows, left, done := map[string]string{}, stream.CachedInfo().State.Msgs, errors.New("done")
	err = clientOf(w).Follow(patient(w.T), connect(w), dataset, "", func(c client.Change) error {
		if rows[c.Row], left = string(c.Values), left-1; left == 0 {
			return done
		}
		return nil
	})
	if !errors.Is(err, done) {
		w.T.Fatal(err)
	}
	return rows
}

func lookUp(w *scenario.World, dataset, request string) []api.Row {
	return scenario.Get[api.Rows](w, "POST /v1/datasets/"+dataset+"/lookup", map[string]string{"key": request}).Rows
}

func TestAnalystsReadAndFollowWhatWasExcised(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	owner := map[string]int64{}
	for _, d := range w.Log(scenario.Shop) {
		owner[d.V] = d.E
	}
	erased, limit := w.Erase(ana.ByEmail()).ID, w.Load(scenario.Shop, scenario.Customer(4).EDN()).BasisT
	var summary struct {
		Ts                           map[string]int64
		Received, Authorised, Erased time.Time
	}
	w.Must(json.Unmarshal([]byte(w.Row("excise-requests", strings.ToUpper(erased))), &summary))
	at := summary.Ts[scenario.Shop]
	if !slices.ContainsFunc(w.Log(scenario.Shop), func(d datom.Datom) bool { return d.T == at && d.Attribute == "db/excise" }) ||
		summary.Received.IsZero() || summary.Authorised.Before(summary.Received) || summary.Erased.Before(summary.Authorised) {
		t.Errorf("the request's row is %+v", summary)
	}

	// The first request has left NATS by the time that its datasets get streams.
	w.Advance(2 * time.Hour)
	w.Sync()
	if r, err := w.Env.Ledger.Get(t.Context(), erased); !r.Paged {
		t.Fatalf("the request is not in a page: %v", err)
	}
	w.Config += "  - {name: excise-requests, clearance: pii}\n  - {name: excise-fields}\n"
	w.Restart()
	names := scenario.Get[api.Request](w, "POST /v1/excisions", api.Excision{Database: scenario.Shop, Attribute: "customer/name", BeforeT: &limit}).ID
	w.Hold(scenario.Customer(4).ByID())
	w.Expect(names, ledger.Completed)
	held := w.Expect(w.Submit(scenario.Customer(4).ByID()).ID, ledger.Held).ID
	for _, key := range []string{held, "no id", "0b0e7c1e-5f0a-4c55-9d0c-2f6a1f3c9a11"} {
		if got := w.Call("POST /v1/datasets/excise-requests/lookup", map[string]string{"key": key}); got.Status != http.StatusNotFound {
			t.Errorf("%s gives %d %s", key, got.Status, got.Body)
		}
	}

	log := w.Log(scenario.Shop)
	fields := slices.Concat(lookUp(w, "excise-fields", erased), lookUp(w, "excise-fields", names))
	for i, want := range []string{
		fmt.Sprintf(`"entity":%d,"attributes":["customer/email","customer/name"],"t":%d,"excised":`, owner[ana.Email()], at),
		fmt.Sprintf(`"entity":%d,"attributes":["claim/customer","claim/id","claim/text"],"t":%d,"excised":`, owner[ana.Values()[2]], at),
		fmt.Sprintf(`"database":%q,"attributes":["customer/name"],"t":%d,"before_t":%d,"excised":`, scenario.Shop, log[len(log)-1].T, limit),
	} {
		if len(fields) != 3 || !strings.Contains(string(fields[i].Values), want) {
			t.Fatalf("row %d lacks %s: %s", i, want, w.Call("POST /v1/datasets/excise-fields/lookup", map[string]string{"key": []string{erased, erased, names}[i]}).Body)
		}
	}
	expectOnStreams := func() {
		t.Helper()
		for dataset, want := range map[string][]api.Row{
			"excise-fields": fields, "excise-requests": slices.Concat(lookUp(w, "excise-requests", erased), lookUp(w, "excise-requests", names)),
		} {
			got := followed(w, dataset)
			if len(got) != len(want) || slices.ContainsFunc(want, func(row api.Row) bool { return got[row.ID] != string(row.Values) }) {
				t.Errorf("a follower of %s has %v", dataset, got)
			}
		}
	}
	expectOnStreams()
	if report := w.Verify(erased, true); !report.Clean {
		t.Errorf("a deep verification finds %+v", report)
	}
	w.Gone(ana.Values()...)

	stream := streams.Dataset("excise-fields").Name
	w.Must(connect(w).DeleteStream(t.Context(), stream))
	w.Sync()
	expectOnStreams()

	w.Config = scenario.ShopConfig
	w.Restart()
	w.Sync()
	if _, err := connect(w).Stream(t.Context(), stream); !errors.Is(err, jetstream.ErrStreamNotFound) {
		t.Errorf("the stream of a dataset that is no longer listed gives %v", err)
	}
}
