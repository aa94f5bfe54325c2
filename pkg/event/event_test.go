package event_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
)

var (
	noon   = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	scope  = event.Scope{Request: "r", Database: "br/s0/shop"}
	stored = event.Scope{Request: "r", Store: "series/visits"}
)

const (
	scoped  = `"request":"r","database":"br/s0/shop"`
	inStore = `"request":"r","store":"series/visits"`
)

// examples holds every event as it is on the wire. Followers depend on these
// bytes: add fields, and change none.
var examples = []struct {
	event      event.Event
	name, data string
}{
	{event.PlanRequested{Scope: event.Scope{Request: "r"}, Round: 1}, "plan-requested", `"request":"r","round":1`},
	{event.Planned{Scope: scope, Round: 2}, "planned", scoped + `,"round":2`},
	{event.LegalCheckRequested{Scope: scope, Round: 3}, "legal-check-requested", scoped + `,"round":3`},
	{event.Authorised{Scope: scope}, "authorised", scoped},
	{event.Excised{Scope: scope, T: 1<<53 + 1, Datoms: 4}, "excised", scoped + `,"t":9007199254740993,"datoms":4`},
	{event.Discovered{Scope: scope, Ts: []event.Range{{First: 5, Last: 7}}, Datoms: 4}, "discovered", scoped + `,"ts":[{"first":5,"last":7}],"datoms":4`},
	{event.Reextracted{Scope: scope, Segments: 2}, "reextracted", scoped + `,"segments":2`},
	{event.CacheDeferred{Scope: scope, Until: noon}, "cache-deferred", scoped + `,"until":"2026-03-01T12:00:00Z"`},
	{event.CacheRebuilt{Scope: scope, Parts: 1, Datoms: 4}, "cache-rebuilt", scoped + `,"parts":1,"datoms":4`},
	{event.Served{Scope: scope, Rows: 2}, "served", scoped + `,"rows":2`},
	{event.VerificationRequested{Scope: scope}, "verification-requested", scoped},
	{event.Verified{Scope: scope, Findings: 1}, "verified", scoped + `,"findings":1`},
	{event.NotificationRequested{Scope: scope}, "notification-requested", scoped},
	{event.Notified{Scope: scope, Notices: 2}, "notified", scoped + `,"notices":2`},
	{event.Answered{Scope: scope, Answers: []string{"rejected"}}, "answered", scoped + `,"answers":["rejected"]`},
	{event.Parked{Scope: scope, Service: "cache", Cause: "full"}, "parked", scoped + `,"service":"cache","cause":"full"`},
	{event.SeriesAuthorised{Scope: stored}, "series-authorised", inStore},
	{event.DocumentsAuthorised{Scope: stored}, "documents-authorised", inStore},
	{event.StoreDeferred{Scope: stored, Until: noon}, "store-deferred", inStore + `,"until":"2026-03-01T12:00:00Z"`},
	{event.StoreCleared{Scope: stored, Rows: 2, Files: 3, Documents: 4}, "store-cleared", inStore + `,"rows":2,"files":3,"documents":4`},
	{event.StorePlanned{Scope: stored, Round: 2, Recorded: true, Again: true}, "store-planned", inStore + `,"round":2,"recorded":true,"again":true`},
	{event.StoreAuthorised{Scope: stored}, "store-authorised", inStore},
	{event.StorePostponed{Scope: stored, Until: noon}, "store-postponed", inStore + `,"until":"2026-03-01T12:00:00Z"`},
	{event.StoreErased{Scope: stored, Records: 2, Files: 3}, "store-erased", inStore + `,"records":2,"files":3`},
	{event.StoreVerificationRequested{Scope: stored}, "store-verification-requested", inStore},
	{event.StoreVerified{Scope: stored, Check: 2}, "store-verified", inStore + `,"check":2`},
	{event.BackupRequested{Scope: scope, Round: 2}, "backup-requested", scoped + `,"round":2`},
	{event.BackedUp{Scope: scope, Round: 2}, "backed-up", scoped + `,"round":2`},
	{event.ExportRequested{Scope: scope, Round: 2}, "export-requested", scoped + `,"round":2`},
	{
		event.Exported{Scope: scope, Round: 2, Again: true, Archive: "a", Size: 9, Expires: noon, Records: 3, Unexported: []string{"crm"}, Unread: 1, Withheld: 4}, "exported",
		scoped + `,"round":2,"again":true,"archive":"a","size":9,"expires":"2026-03-01T12:00:00Z","records":3,"unexported":["crm"],"unread":1,"withheld":4`,
	},
	{event.AuditRequested{Scope: scope, Audit: 2, Part: "strays"}, "audit-requested", scoped + `,"audit":2,"part":"strays"`},
	{event.Resurfaced{Scope: scope, Audit: 2}, "resurfaced", scoped + `,"audit":2`},
	{event.ExcisionSeen{Scope: scope, T: 2}, "excision-seen", scoped + `,"t":2`},
	{event.SourceRewound{Scope: scope, T: 2, Epoch: 3}, "source-rewound", scoped + `,"t":2,"epoch":3`},
	{event.LogExtended{Scope: event.Scope{Database: "br/s0/shop"}, T: 9}, "log-extended", `"database":"br/s0/shop","t":9`},
	{event.CacheExtended{Scope: scope, T: 9}, "cache-extended", scoped + `,"t":9`},
	{event.ReextractionRequested{Scope: scope, Ts: []event.Range{{First: 5, Last: 5}}}, "reextraction-requested", scoped + `,"ts":[{"first":5,"last":5}]`},
	{event.StateChanged{Scope: scope, State: "held", Version: 3}, "state-changed", scoped + `,"state":"held","version":3`},
	{
		event.VisibilityChanged{Scope: scope, Cause: "r", Hidden: []int64{}, Shown: []int64{8}, Erased: true, Version: 3},
		"visibility-changed", scoped + `,"cause":"r","hidden":[],"shown":[8],"erased":true,"version":3`,
	},
	{
		event.RowChanged{Dataset: "claims", Row: "a1", Version: 2, Values: json.RawMessage(`{"claim/id":1}`)},
		"row-changed", `"dataset":"claims","row":"a1","version":2,"values":{"claim/id":1}`,
	},
	{event.RowDeleted{Dataset: "claims", Row: "a1", Version: 2, Erased: true}, "row-deleted", `"dataset":"claims","row":"a1","version":2,"erased":true`},
}

func wire(name, data string) string {
	return fmt.Sprintf(`{"specversion":"1.0","id":"1","source":"expunge/test","type":"expunge.%s.v1",`+
		`"time":"2026-03-01T12:00:00Z","datacontenttype":"application/json","data":{%s}}`, name, data)
}

func TestEveryEventKeepsItsWireFormAndIgnoresUnknownFields(t *testing.T) {
	for _, example := range examples {
		envelope := event.Envelope{ID: "1", Source: "expunge/test", Time: noon, Event: example.event}
		golden := wire(example.name, example.data)
		if body, err := event.Encode(envelope); err != nil || string(body) != golden {
			t.Errorf("got %s, %v\nwant %s", body, err, golden)
		}
		newer := `{"traceparent":"00",` + wire(example.name, example.data+`,"added":{"later":[1]}`)[1:]
		for _, body := range []string{golden, newer} {
			if got, err := event.Decode([]byte(body)); err != nil || !reflect.DeepEqual(got, envelope) {
				t.Errorf("%s gives %+v, %v", body, got, err)
			}
		}
	}
}

func TestEveryTypeInThePackageHasAnExample(t *testing.T) {
	var declared, covered []string
	files, _ := filepath.Glob("*.go") // the pattern is sound
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, method := range regexp.MustCompile(`(?m)^func \(.*?(\w+)\) Type\(\) string`).FindAllSubmatch(source, -1) {
			declared = append(declared, string(method[1]))
		}
	}
	for _, example := range examples {
		covered = append(covered, reflect.TypeOf(example.event).Name())
	}
	slices.Sort(declared)
	if slices.Sort(covered); !slices.Equal(declared, covered) {
		t.Errorf("the package declares %q, and the examples cover %q", declared, covered)
	}
}

func TestUnreadableMessagesFailWithoutBeingQuoted(t *testing.T) {
	for body, unknown := range map[string]bool{
		`zuleika`:                        false,
		`{"specversion":"zuleika"}`:      false,
		wire("excised", `"t":"zuleika"`): false,
		wire("zuleika", `"request":"r"`): true,
	} {
		_, err := event.Decode([]byte(body))
		if err == nil || errors.Is(err, event.ErrUnknownType) != unknown || strings.Contains(err.Error(), "zuleika") {
			t.Errorf("%s gives %v", body, err)
		}
	}
}
