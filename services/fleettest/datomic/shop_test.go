//go:build datomic

package datomic

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const gone, stays = scenario.Customer(1), scenario.Customer(2)

// onBridge makes a configuration's one database a new one on a bridge, and returns that name too.
func onBridge(b *bridge, configuration, database string) (_, name string) {
	name = newName()
	configuration = strings.Replace(configuration, "name: "+database+"\n", "name: "+name+"\n    source: "+b.url+"\n", 1)
	return strings.ReplaceAll(configuration, "database: "+database, "database: "+name) + "\nsources: {token: " + token + "}\n", name
}

// shop is a whole fleet, whose one database is in Datomic.
type shop struct {
	*scenario.World
	name string
}

// runShop loads two customers, and then more. Each pair of changes replaces a part of the schema.
func runShop(t *testing.T, b *bridge, configuration, more string, changes ...string) shop {
	configuration, name := onBridge(b, configuration, "shop")
	w := shop{World: scenario.Run(t, configuration)}
	for w.name = range w.Env.Sources {
		if !strings.HasSuffix(w.name, name) {
			t.Fatalf("the fleet has %s too", w.name)
		}
	}
	w.Load(w.name, strings.NewReplacer(changes...).Replace(scenario.ShopSchema)+gone.EDN()+stays.EDN()+more)
	w.Sync()
	return w
}

// settled returns a request once nothing more happens to it unasked.
func (w shop) settled(request string) api.Request {
	w.Await(request, func(r api.Request) bool { return r.Stalled || r.State != ledger.Pending && r.State != ledger.Erasing })
	w.Sync()
	return w.Status(request)
}

// erased fails the test unless a request ends, and a deep verification bears that out.
func (w shop) erased(request string) {
	w.T.Helper()
	if r := w.settled(request); r.State != ledger.Erased && r.State != ledger.Completed {
		w.T.Fatalf("the request is %s, with the stalls %+v", r.State, r.Stalls)
	}
	if report := w.Verify(request, true); !report.Clean {
		w.T.Errorf("the verifier says %+v", report)
	}
}

func (w shop) stalled(request, cause string) {
	w.T.Helper()
	if r := w.settled(request); r.State != ledger.Erasing || !strings.Contains(fmt.Sprint(r.Stalls), cause) {
		w.T.Fatalf("the request is %s, with the stalls %+v", r.State, r.Stalls)
	}
}

// has checks Datomic's log, and that the segments have the same datoms.
func (w shop) has(present, absent []string) {
	w.T.Helper()
	lines := func(datoms []datom.Datom) (all []string) {
		for _, d := range datoms {
			all = append(all, fmt.Sprint(d.T, d.E, d.Attribute, d.V, d.Added))
		}
		return slices.Sorted(slices.Values(all))
	}
	w.Sync()
	log, segments := lines(w.Log(w.name)), lines(w.Datoms(w.Files("logs/"+w.name)...))
	if !slices.Equal(log, segments) {
		w.T.Errorf("only in the log:\n%s\nonly in the segments:\n%s", only(log, segments), only(segments, log))
	}
	w.holds("the log", fmt.Sprint(log), present, absent)
	w.Gone(absent...)
}

// stores checks the bytes of Datomic's storage, once the stand-in has done all that it was asked.
func (w shop) stores(present, absent []string) {
	w.T.Helper()
	_, err := w.Env.Sources[w.name].Info(w.T.Context())
	w.Must(err)
	response, err := http.Get(standIn.storage + "/" + strings.ReplaceAll(w.name, "/", "-"))
	w.Must(err)
	defer response.Body.Close()
	stored, err := io.ReadAll(response.Body)
	w.Must(err)
	w.holds("the storage", string(stored), present, absent)
}

func (w shop) holds(place, text string, present, absent []string) {
	w.T.Helper()
	for _, value := range slices.Concat(present, absent) {
		if there := strings.Contains(text, value); there != slices.Contains(present, value) {
			w.T.Errorf("%s has %q: %t", place, value, there)
		}
	}
}

func (w shop) entityOf(value string) int64 {
	log := w.Log(w.name)
	return log[slices.IndexFunc(log, func(d datom.Datom) bool { return d.V == value })].E
}
