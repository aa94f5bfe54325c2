package chain

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"
	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	waitingList   = "waiting-list"
	seriesDay     = 24 * time.Hour
	waitingSchema = `{"type": "record", "name": "Joined", "fields": [
 {"name": "person", "type": {"type": "record", "name": "Person", "fields": [{"name": "email", "type": ["null", "string"]}, {"name": "name", "type": "string"}]}},
 {"name": "partners", "type": {"type": "array", "items": {"type": "record", "name": "Partner", "fields": [{"name": "cpf", "type": "string"}]}}},
 {"name": "at", "type": "long"}]}`
)

// waitingConfig has one series, which stores its events only when something asks. More of its keys may follow.
var waitingConfig = `
identifiers: {email: {match: email}, cpf: {match: cpf}}
series:
  - name: waiting-list
    identifiers: {email: person.email, cpf: "partners[].cpf"}
    schema: '` + strings.ReplaceAll(waitingSchema, "\n", "") + `'
    interval: 1h
    time: at
    time_unit: s
`

// joined is a row of someone whose address is <who>@example.com.
func joined(who string, at int64, partners ...string) string {
	for i, cpf := range partners {
		partners[i] = fmt.Sprintf(`{"cpf": %q}`, cpf)
	}
	return fmt.Sprintf(`{"person": {"email": "%s@example.com", "name": "Name of %[1]s"}, "partners": [%s], "at": %d}`, who, strings.Join(partners, ","), at)
}

func waitingFile(w *scenario.World, rows ...string) []byte {
	return w.Avro(waitingSchema, "snappy", rows...)
}

// placeFile puts a file in the series' folder, as another writer would.
func placeFile(w *scenario.World, name string, data []byte) string {
	path, temp := filepath.Join(w.SeriesFolder(waitingList), name), filepath.Join(w.T.TempDir(), "file")
	w.Must(os.MkdirAll(filepath.Dir(path), 0o700))
	w.Must(os.WriteFile(temp, data, 0o600))
	w.Must(os.Rename(temp, path))
	return path
}

func fileBytes(w *scenario.World, path string) []byte {
	data, err := os.ReadFile(path)
	w.Must(err)
	return data
}

func seriesState(w *scenario.World) seriesapi.Series {
	return scenario.Get[seriesapi.SeriesList](w, "GET /v1/series", nil).Series[0]
}

func seriesStage(r api.Request) ledger.Stage {
	return r.Stages[slices.IndexFunc(r.Stages, func(s ledger.Stage) bool { return s.Store == "series/"+waitingList })]
}

func seriesStalls(w *scenario.World, request string, causes ...string) {
	w.T.Helper()
	stalls := fmt.Sprint(w.StalledBy(request, ledger.Erasing, causes[0]).Stalls)
	for _, cause := range causes[1:] {
		if !strings.Contains(stalls, cause) {
			w.T.Fatalf("the stalls are %s, want one about %q", stalls, cause)
		}
	}
}

func TestSeriesIdentifiersMatchHoweverTheyAreStored(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	// Another team's schema: names in another case, and the CPF as a number, which has lost its zero.
	const theirs = `{"type": "record", "name": "Other", "fields": [
	 {"name": "PERSON", "type": ["null", {"type": "map", "values": "string"}]},
	 {"name": "Partners", "type": {"type": "array", "items": {"type": "record", "name": "P", "fields": [{"name": "CPF", "type": "long"}]}}}]}`
	w.Import(waitingList,
		waitingFile(w, joined(" ALMA.Leaves", 1), joined("bruno", 2, "999.888.777-66", "012.345.678-90")),
		w.Avro(theirs, "null", `{"PERSON": {"Email": "alma.leaves@EXAMPLE.com"}, "Partners": []}`, `{"PERSON": null, "Partners": [{"CPF": 1234567890}, {"CPF": 5}]}`))
	w.Emit(waitingList, joined("alma.leaves", 3), joined("alma.leaves2", 4))

	ids := scenario.IDs("email=alma.leaves@example.com", "cpf=01234567890")
	plan := scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: ids})
	if got := plan.Stores["series/"+waitingList]; !reflect.DeepEqual(got, journal.Holding{Counts: ledger.Counts{Rows: 5, Files: 2}}) {
		t.Errorf("the plan has %+v", got)
	}
	r := w.Erase("email=alma.leaves@example.com", "cpf=01234567890")
	if stage := seriesStage(r); stage.Rows != 5 || stage.Files != 3 { // the plan had the events stored
		t.Errorf("the stage is %+v", stage)
	}
	w.SeriesHas(waitingList, joined("bruno", 2, "999.888.777-66"), `{"PERSON": null, "Partners": [{"CPF": 5}]}`, joined("alma.leaves2", 4))
	w.Gone("alma.leaves@", "012.345.678-90")
	w.Expect(w.Submit("email=nobody@example.com").ID, ledger.NotFound)
}

func TestASeriesIsErasedByWhatADatabaseYields(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "series: [{name: waiting-list, identifiers: {email: person.email}}]", 2)
	w.Import(waitingList, waitingFile(w, joined("person-001", 1), joined("person-002", 2)))
	w.Erase(bo.ByID())
	w.SeriesHas(waitingList, joined("person-001", 1))
	w.Gone(bo.Values()...)
}

func TestASeriesRewriteKeepsEverythingElse(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	originals := map[string][]byte{}
	for _, codec := range []string{"null", "deflate", "snappy"} {
		originals[codec] = w.Avro(waitingSchema, codec, joined("bruno", 1), joined("alma", 2), joined("carla", 3))
		placeFile(w, "codec="+codec+"/part-0.avro", originals[codec])
	}
	placeFile(w, "hers/part-0.avro", waitingFile(w, joined("alma", 4), joined("alma", 5)))
	placeFile(w, "hers/_SUCCESS", nil)
	others := placeFile(w, "others.avro", waitingFile(w, joined("dora", 6)))
	before := fileBytes(w, others)

	if r := w.Erase("email=alma@example.com"); !w.Verify(r.ID, true).Clean {
		t.Error("a deep verification found something")
	}
	for codec, original := range originals {
		// The header and the blocks of the other two are as goavro wrote them.
		pieces := bytes.SplitAfter(original, original[len(original)-16:])
		if files := w.Files("series/waiting-list/codec=" + codec); len(files) != 1 || !bytes.Equal(fileBytes(w, files[0]), slices.Concat(pieces[0], pieces[1], pieces[3])) {
			t.Errorf("%s: %v is not the file without her block", codec, files)
		}
	}
	if files := w.Files("series/waiting-list/hers"); len(files) > 0 || !bytes.Equal(fileBytes(w, others), before) {
		t.Errorf("her own file left %v, or someone else's changed", files)
	}
	w.Gone("alma@")
}

func TestATaggedSeriesLosesOnlyThePersonsCoveredFields(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, `
identifiers: {customer-id: {match: integer}}
series:
  - name: waiting-list
    identifiers: {customer-id: "id | guests[].id"}
    erase: tagged
    tags: {name: name, "phones[]": phone-number, "guests[].name": name, seat: seating}`)
	const schema = `{"type": "record", "name": "R", "fields": [{"name": "id", "type": "long"}, {"name": "name", "type": ["null", "string"]},
	 {"name": "phones", "type": {"type": "array", "items": "string"}}, {"name": "seat", "type": "string"},
	 {"name": "guests", "type": {"type": "array", "items": {"type": "record", "name": "G", "fields": [{"name": "id", "type": "string"}, {"name": "name", "type": "string"}]}}}]}`
	w.Import(waitingList, w.Avro(schema, "deflate",
		`{"id": 1, "name": "Alma", "phones": ["11", "12"], "seat": "a", "guests": [{"id": "2", "name": "Bruno"}]}`,
		`{"id": 2, "name": "Bruno", "phones": ["21"], "seat": "b", "guests": [{"id": "001", "name": "Alma"}, {"id": "3", "name": "Carla"}]}`))
	w.Erase("customer-id=1")
	w.SeriesHas(waitingList,
		`{"id": 1, "name": null, "phones": [], "seat": "a", "guests": [{"id": "2", "name": "Bruno"}]}`,
		`{"id": 2, "name": "Bruno", "phones": ["21"], "seat": "b", "guests": [{"id": "001", "name": ""}, {"id": "3", "name": "Carla"}]}`)
	w.Expect(w.Submit("customer-id=1").ID, ledger.NotFound)
}

func TestSeriesEventsAreStoredOnceOrRefusedAndLeaveNoTrace(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	codec, err := goavro.NewCodecForStandardJSONFull(waitingSchema)
	w.Must(err)
	native, _, err := codec.NativeFromTextual([]byte(joined("dora", 4)))
	w.Must(err)
	datum, err := codec.BinaryFromNative(nil, native)
	w.Must(err)
	for range 2 {
		_, err = w.Env.Bus.JS.PublishMsg(t.Context(), &nats.Msg{
			Subject: streams.SeriesSubject(waitingList), Data: datum, Header: nats.Header{"Content-Type": {"avro/binary"}, nats.MsgIdHdr: {"4"}},
		})
		w.Must(err)
	}
	w.Emit(waitingList, "\x00\x00\x00\x00\x07"+string(datum)) // as Confluent's serialiser frames it
	w.Emit(waitingList, joined("alma", 1), `{"person": {"email": "unfit@example.com"}}`, "unfit@example.com",
		string(waitingFile(w, joined("bruno", 2), joined("carla", 3))), string(w.Avro(`"string"`, "null", `"unfit@example.com"`)))
	w.Sync()
	if state := seriesState(w); state.Refused != 3 || state.Waiting != 0 || state.Refusals[0].Cause != "field name is missing" {
		t.Errorf("the series is %+v", state)
	}
	w.Gone("unfit@")

	// A new stream counts from 1 again, and its events are new all the same.
	w.Must(w.Env.Bus.JS.DeleteStream(t.Context(), streams.SeriesPrefix+waitingList))
	w.Sync()
	w.Emit(waitingList, joined("edu", 5))
	w.Sync()
	w.SeriesHas(waitingList, joined("alma", 1), joined("bruno", 2), joined("carla", 3), joined("dora", 4), joined("dora", 4), joined("edu", 5))
}

func TestASeriesBacklogIsStoredOnceAndLeavesNoTrace(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Sync()
	var others []string
	for i := range int64(300) {
		others = append(others, joined("bruno", i))
		w.Emit(waitingList, joined("alma", i), others[i])
	}
	// More keep coming, so that some fall among the padding and after it.
	stop, late := make(chan struct{}), make(chan []string)
	go func() {
		var sent []string
		for i := int64(0); ; i++ {
			select {
			case <-stop:
				late <- sent
				return
			case <-time.After(5 * time.Millisecond):
				if _, err := w.Env.Bus.JS.Publish(t.Context(), streams.SeriesSubject(waitingList), []byte(joined("carla", i))); err != nil {
					t.Error(err)
				}
				sent = append(sent, joined("carla", i))
			}
		}
	}()
	w.Await(w.Submit("email=alma@example.com").ID, func(r api.Request) bool { return r.State.Ended() })
	close(stop)
	others = append(others, <-late...)
	if traces := w.Traces("alma@"); len(traces) > 0 {
		t.Errorf("as the request ends, she is in %v", traces)
	}

	w.Sync()
	w.SeriesHas(waitingList, others...)
	stream, err := w.Env.Bus.JS.Stream(t.Context(), streams.SeriesPrefix+waitingList)
	w.Must(err)
	if state := stream.CachedInfo().State; state.Msgs != 0 || int(state.LastSeq) <= 300+len(others) || seriesState(w).Refused != 0 {
		t.Errorf("the stream was not padded and emptied: %+v", state)
	}
}

func TestASeriesImportIsAllOrNoneAndOnce(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	// Several pieces of a transfer.
	large := strings.Replace(joined("alma", 1), "Name of", strings.Repeat("long ", 120_000), 1)
	good := w.Avro(waitingSchema, "null", large, joined("bruno", 2))
	for cause, bad := range map[string][]byte{
		"cut short": good[:len(good)-3], "not an Avro container file": []byte("email\n"),
		"lacks partners[].cpf and person.email": w.Avro(`"string"`, "null", `"x"`),
	} {
		answer := w.TryImport(waitingList, good, bad)
		if body := string(answer.Body); answer.Status != http.StatusUnprocessableEntity || !strings.Contains(body, "2.avro") || !strings.Contains(body, cause) {
			t.Errorf("status %d: %s; want %q", answer.Status, body, cause)
		}
		w.SeriesHas(waitingList)
	}
	if added := w.Import(waitingList, good, good); added != (seriesapi.SeriesAdded{Files: 1, Rows: 2, Duplicates: 2}) {
		t.Errorf("the import added %+v", added)
	}
	if files := w.SeriesFiles(waitingList); len(files) != 1 || !bytes.Equal(fileBytes(w, files[0]), good) {
		t.Errorf("%v is not the file that was sent", files)
	}
	w.Erase("email=alma@example.com")
	w.Advance(31 * seriesDay)
	w.Import(waitingList, good)
	w.SeriesHas(waitingList, joined("bruno", 2))
}

func TestSeriesErasuresGatherInTheBatchWindow(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig+"    batch_window: 7d")
	rows := []string{joined("alma", 1), joined("bruno", 2), joined("carla", 3), joined("dora", 4)}
	w.Import(waitingList, waitingFile(w, rows...))
	first := w.Expect(w.Submit("email=alma@example.com").ID, ledger.Erasing)
	if until := seriesStage(first).Until; until.Sub(w.Now()).Round(time.Hour) != 7*seriesDay {
		t.Errorf("it waits until %v", until)
	}
	w.Advance(6 * seriesDay)
	second := w.Expect(w.Submit("email=bruno@example.com").ID, ledger.Erasing)
	w.SeriesHas(waitingList, rows...)
	w.Restart()
	w.Advance(seriesDay)
	w.Expect(first.ID, ledger.Completed)
	w.Expect(second.ID, ledger.Completed)

	third := w.Expect(w.Submit("email=carla@example.com").ID, ledger.Erasing)
	scenario.Get[seriesapi.SeriesFlushed](w, "POST /v1/series/waiting-list/flush", nil)
	w.Expect(third.ID, ledger.Completed)
	w.SeriesHas(waitingList, rows[3])
}

func TestASeriesRowThatNamesAHeldPersonWaitsForTheHold(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	w.Import(waitingList, waitingFile(w, joined("alma", 1, "11122233344"), joined("alma", 2), joined("bruno", 3, "11122233344")))
	hold := w.Hold("cpf=11122233344")
	r := w.Submit("email=alma@example.com")
	seriesStalls(w, r.ID, hold.ID)
	w.SeriesHas(waitingList, joined("alma", 1, "11122233344"), joined("bruno", 3, "11122233344"))
	scenario.Get[api.Restriction](w, "POST /v1/holds/"+hold.ID+"/release", map[string]string{"reason": "closed"})
	w.Expect(r.ID, ledger.Completed)
	w.SeriesHas(waitingList, joined("bruno", 3, "11122233344"))
}

func TestSeriesRetentionDropsOldRowsButAHeldPersons(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig+"retention: [{series: waiting-list, after: 100d}]")
	w.Sync()
	ago := func(days int64) int64 { return w.Now().Unix() - days*86400 }
	old, held, recent := joined("alma", ago(101)), joined("bruno", ago(500)), joined("carla", ago(90))
	w.Import(waitingList, waitingFile(w, old, held, recent))
	hold := w.Hold("email=bruno@example.com")
	w.Advance(seriesDay)
	w.Sync()
	w.SeriesHas(waitingList, held, recent)
	scenario.Get[api.Restriction](w, "POST /v1/holds/"+hold.ID+"/release", map[string]string{"reason": "closed"})
	w.Advance(seriesDay)
	w.Sync()
	w.SeriesHas(waitingList, recent)
}
