package e2e

import (
	"fmt"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

const extractions = "/api/admin/extractions/"

type extraction struct {
	Database   string   `json:"database"`
	Prototype  string   `json:"prototype"`
	InitialT   int64    `json:"initial-t"`
	LastBatchT int64    `json:"last-batch-t"`
	LastT      int64    `json:"last-t"`
	Range      [2]int64 `json:"requested-range"`
	Timestamp  int64    `json:"timestamp"`
	Path       string   `json:"path"`
}

// ednExtraction is one map of an answer, exactly as runbooks know it.
const ednExtraction = `{:database %q, :prototype %q, :initial-t %dN, :last-batch-t %dN, :last-t %dN, :requested-range [%dN %dN], :timestamp %dN, :path %q}`

func tsBody(contentType string, ts ...int64) string {
	list := strings.ReplaceAll(fmt.Sprint(ts), " ", ",")
	if contentType == ednType {
		return "{:ts " + list + "}"
	}
	return `{"ts": ` + list + "}"
}

// extract calls one of the two routes, and reads the answer in the request's format.
func (f *fleet) extract(route, contentType string, ts ...int64) (all []extraction) {
	f.t.Helper()
	a := f.post(http.StatusOK, extractions+route, contentType, tsBody(contentType, ts...))
	mentions(f.t, a.contentType, contentType)
	if contentType == jsonType {
		return decode[[]extraction](f.t, a.body)
	}
	oneMap := regexp.MustCompile(`\{[^}]*\}`)
	for _, text := range oneMap.FindAllString(a.body, -1) {
		var x extraction
		_, err := fmt.Sscanf(text, ednExtraction, &x.Database, &x.Prototype, &x.InitialT, &x.LastBatchT, &x.LastT, &x.Range[0], &x.Range[1], &x.Timestamp, &x.Path)
		if err != nil {
			f.t.Fatalf("%v in %s", err, text)
		}
		all = append(all, x)
	}
	equal(f.t, "what surrounds the maps", strings.Join(strings.Fields(oneMap.ReplaceAllString(a.body, "")), ""), "[]")
	return all
}

// mustDescribe checks an answer against the file that it names.
func (f *fleet) mustDescribe(database string, x extraction) {
	f.t.Helper()
	mentions(f.t, database, "/"+x.Prototype+"/"+x.Database)
	mentions(f.t, x.Path, "/logs/"+database+"/", fmt.Sprintf("-%d-%d.avro", x.LastBatchT, x.LastT))
	equal(f.t, "the requested range", x.Range, [2]int64{x.InitialT, x.LastT + 1})
	held := readAvro(f.t, f.path("lake/logs", database, path.Base(x.Path)))
	equal(f.t, "the first t", held.ts()[0], x.InitialT)
	stores.Same(f.t, x.Path, held, f.log(database).where(func(r record) bool { return x.LastBatchT < r.T && r.T <= x.LastT }))
}

func TestCorrentezaRoutesResolveAndReextract(t *testing.T) {
	t.Parallel()
	for name, contentType := range map[string]string{"EDN": ednType, "JSON": jsonType} {
		t.Run(name, func(t *testing.T) {
			b := openBank(t, 12)
			ts := b.loaded[cards].ts()
			first, last := ts[0], ts[len(ts)-1]
			resolve := func(ts ...int64) []extraction { return b.extract("s1/cards/resolve", contentType, ts...) }
			before := resolve(ts...)
			if len(before) < 3 {
				t.Fatalf("%d segments, want at least three", len(before))
			}
			equal(t, "segments", len(before), len(b.avroFiles("logs/"+cards)))
			ends := []extraction{before[0], before[len(before)-1]}
			equal(t, "distinct segments in t order", resolve(last, first, last), ends)

			const beyond = 987654
			for _, route := range []string{"resolve", "reextract/ts"} {
				refusal := b.post(http.StatusUnprocessableEntity, extractions+"s1/cards/"+route, contentType, tsBody(contentType, first, beyond))
				mentions(t, refusal.body, fmt.Sprint(beyond))
			}
			b.sync()
			equal(t, "the segments after a look and a refusal", resolve(ts...), before)

			equal(t, "the answer to reextract", b.extract("s1/cards/reextract/ts", contentType, last, first), ends)
			b.sync()
			after := resolve(ts...)
			equal(t, "segments afterwards", len(after), len(before))
			for i, x := range after {
				b.mustDescribe(cards, x)
				if old := before[i]; !slices.Contains(ends, old) {
					equal(t, "a segment that was not asked for", x, old)
				} else if x.Path == old.Path || x.Timestamp <= old.Timestamp {
					t.Errorf("%+v became %+v, want a new path and a later timestamp", old, x)
				}
			}
			b.mustHold(cards, b.loaded[cards])
		})
	}
}

func TestCorrentezaRoutesNeedTheCountryOfASharedPrototype(t *testing.T) {
	t.Parallel()
	b := openBank(t, 2)
	first := b.loaded[brazil].ts()[0]
	for _, route := range []string{"resolve", "reextract/ts"} {
		mentions(t, b.post(http.StatusUnprocessableEntity, extractions+"s0/customers/"+route, ednType, tsBody(ednType, first)).body, "?country=")
		b.post(http.StatusNotFound, extractions+"s0/customers/"+route+"?country=co", ednType, tsBody(ednType, first))
	}
	resolve := func(country string) extraction {
		return b.extract("s0/customers/resolve?country="+country, ednType, first)[0]
	}
	br, mx := resolve("br"), resolve("mx")
	b.mustDescribe(brazil, br)
	b.mustDescribe(mexico, mx)

	b.extract("s0/customers/reextract/ts?country=mx", ednType, first)
	b.sync()
	equal(t, "the other country's segment", resolve("br"), br)
	if resolve("mx").Path == mx.Path {
		t.Errorf("%s was not extracted again", mx.Path)
	}
}
