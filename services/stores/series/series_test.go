package series

import (
	"bytes"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/pkg/store/storetest"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/solo"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

const (
	place  = "series/payments"
	schema = `{"type": "record", "name": "Payment", "fields": [{"name": "payer_name", "type": "string"},
		{"name": "payer_id", "type": "string"}, {"name": "payer_email", "type": "string"}, {"name": "payee_id", "type": "string"}]}`
	payments = `
series:
  - name: payments
    identifiers: {customer-id: payer_id | payee_id, email: payer_email}
    tags: {payer_name: name}
    shared: unlink
    suppress_for: 0s
`
)

// folder is the series' files, as another writer has them. They are not compressed, so their bytes show every row.
type folder struct {
	*solo.Fleet
	// first has the file that each row was first written in. To write it again is to restore that.
	first map[string][]byte
}

func (f folder) write(name string, rows ...storetest.Row) {
	var file bytes.Buffer
	writer, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: schema})
	f.Must(err)
	for _, row := range rows {
		f.Must(writer.Append([]any{map[string]any{"payer_name": row.Marker, "payer_id": row.ID, "payer_email": row.Email, "payee_id": row.OtherID}}))
	}
	if f.first[rows[0].Marker] == nil {
		f.first[rows[0].Marker] = file.Bytes()
	}
	f.Write(filepath.Join(f.Dir, "lake", place, name+".avro"), f.first[rows[0].Marker], time.Now())
}

func (f folder) dump() string {
	var all strings.Builder
	files := f.Files("lake")
	for _, path := range slices.Sorted(maps.Keys(files)) {
		// A plan has a new file adopted, which changes only the manifest and the indexes.
		if strings.Contains(path, "/lake/series/") || bytes.Contains(files[path], []byte("marker")) {
			fmt.Fprintf(&all, "%s\n%s\n", strings.TrimPrefix(path, f.Dir), files[path])
		}
	}
	return all.String()
}

func (f folder) has(want ...string) {
	f.T.Helper()
	if got := slices.DeleteFunc([]string{"of-ana", "of-bo"}, func(text string) bool { return !strings.Contains(f.dump(), text) }); !slices.Equal(got, want) {
		f.T.Errorf("the series has the rows %v, want %v", got, want)
	}
}

func TestSuite(t *testing.T) {
	t.Parallel()
	solo.Suite(t, payments, func(fleet *solo.Fleet) solo.BuiltIn {
		f, n := folder{fleet, map[string][]byte{}}, 0
		return solo.BuiltIn{
			Name: place,
			Open: func() store.Store {
				return &series{Env: f.Env, store: serieslake.Open(f.Env, f.Config.Series[0]), erasures: serieslake.Follow(f.Env)}
			},
			Subject: storetest.Subject{
				Parties: true, Tagged: true, Dump: f.dump,
				Put:       func(row storetest.Row) { n++; f.write(fmt.Sprint(n), row) },
				Leftovers: []func(storetest.Row){func(row storetest.Row) { f.write("old/copy", row) }},
			},
		}
	})
}

// run starts the service on one file with a row each of ana's and of bo's. It returns a request for ana that has its draft.
func run(t *testing.T, settings string) (folder, event.Scope) {
	t.Parallel()
	f := folder{solo.Open(t, solo.Kinds+payments+settings), map[string][]byte{}}
	f.write("1", storetest.Row{Marker: "of-ana", ID: "ana"}, storetest.Row{Marker: "of-bo", ID: "bo"})
	f.Run(Service)
	f.settle()
	scope := f.Request(api.Identifiers{storetest.ID: {"ana"}}, place)
	f.Draft(scope)
	return f, event.Scope{Request: scope.Request, Store: place}
}

func (f folder) settle() {
	_, err := api.Settle("series").Call(f.T.Context(), f.Bus.Conn, api.Settling{})
	f.Must(err)
}

func TestOnlyTheAwaitedRoundIsAnsweredAndNothingGoes(t *testing.T) {
	f, ana := run(t, "")
	whole := event.Scope{Request: ana.Request}
	f.Answers(event.Planned{Scope: whole, Round: 2})
	f.Answers(event.Planned{Scope: whole, Round: 1}, event.StorePlanned{Scope: ana, Round: 1, Recorded: true})
	if part, err := f.Journal.Part(t.Context(), ana.Request, place, 1); err != nil || part.Holding.Rows != 1 {
		t.Errorf("its part is %+v, %v", part, err)
	}
	f.Change(ana, func(r *ledger.Request) { r.State = ledger.Cancelled })
	f.Answers(event.Planned{Scope: whole, Round: 1})
	f.has("of-ana", "of-bo")
}

func TestRowsGoOnlyOnTheLedgersWordAndOnlyOnce(t *testing.T) {
	f, ana := run(t, "")
	f.Parks(event.SeriesAuthorised{Scope: ana}, "has not authorised")
	f.has("of-ana", "of-bo")

	f.Authorise(ana, map[string]journal.Holding{place: {}})
	for range 2 {
		f.Answers(event.SeriesAuthorised{Scope: ana}, event.StoreErased{Scope: ana, Records: 1, Files: 1}, event.StoreCleared{Scope: ana, Rows: 1, Files: 1})
		f.has("of-bo")
	}
}

func TestAnErasureThatWaitsForItsWindowIsAnnouncedOnceItIsDone(t *testing.T) {
	f, ana := run(t, "    batch_window: 1h\n")
	f.Authorise(ana, map[string]journal.Holding{place: {}})
	told := f.Send(event.SeriesAuthorised{Scope: ana})
	if postponed, is := told[0].(event.StorePostponed); !is || time.Until(postponed.Until) < 50*time.Minute {
		t.Errorf("it says %#v", told)
	}
	f.has("of-ana", "of-bo")

	_, err := seriesapi.FlushSeries.Call(t.Context(), f.Bus.Conn, seriesapi.SeriesName{Series: "payments"})
	if f.Must(err); !slices.Contains(f.Send(), event.Event(event.StoreErased{Scope: ana, Records: 1, Files: 1})) {
		t.Error("the erasure was not announced")
	}
	f.has("of-bo")
}
