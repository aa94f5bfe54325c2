package chain

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const graph = "xx/s0/graph"

const graphConfig = `
identifiers: {key: {match: integer}}
databases:
  - name: graph
    shards: [xx/s0]
    tags: {n/name: name, n/part: address}
    resolvers: [{identifier: key, attribute: n/key, erase: tagged}]
segments: {max_datoms: %d}
excisor: {batch_datoms: %d}
datasets: [{name: nodes, database: graph, key: n/key, attributes: [n/name, n/tag, n/friend]}]
`

const graphSchema = `[
 {:db/ident :n/key :db/valueType :db.type/long :db/cardinality :db.cardinality/one}
 {:db/ident :n/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
 {:db/ident :n/tag :db/valueType :db.type/string :db/cardinality :db.cardinality/many}
 {:db/ident :n/number :db/valueType :db.type/long :db/cardinality :db.cardinality/one}
 {:db/ident :n/friend :db/valueType :db.type/ref :db/cardinality :db.cardinality/many}
 {:db/ident :n/part :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}
 {:db/id "datomic.tx" :db/txInstant #inst "2001"}]`

var graphAttributes = []string{"n/key", "n/name", "n/tag", "n/number", "n/friend", "n/part"}

// model is what should be left, worked out the slow way and without pkg/datom's predicate.
type model struct {
	*scenario.World
	random   *rand.Rand
	datoms   []datom.Datom
	entities []int64
	lastT    int64
}

func pick[T any](m *model, from []T) T { return from[m.random.IntN(len(from))] }

func (m *model) transact(forms []string) {
	m.Load(graph, "["+strings.Join(forms, " ")+"]")
	for _, d := range ours(m.Log(graph)) {
		if d.T > m.lastT {
			m.datoms = append(m.datoms, d)
			if !slices.Contains(m.entities, d.E) {
				m.entities = append(m.entities, d.E)
			}
		}
	}
	if len(m.datoms) > 0 {
		m.lastT = max(m.lastT, m.datoms[len(m.datoms)-1].T)
	}
}

func ours(datoms []datom.Datom) []datom.Datom {
	return slices.DeleteFunc(datoms, func(d datom.Datom) bool { return !strings.HasPrefix(d.Attribute, "n/") })
}

func (m *model) write() {
	forms := []string{fmt.Sprintf(`{:n/key %d :n/name "first-%d"}`, len(m.entities)+1, m.random.Int64())}
	for _, i := range m.random.Perm(len(m.entities))[:min(len(m.entities), 4)] {
		e, other := m.entities[i], pick(m, m.entities)
		forms = append(forms, pick(m, []string{
			fmt.Sprintf(`[:db/add %d :n/name "name-%d"]`, e, m.random.Int64()),
			fmt.Sprintf(`[:db/add %d :n/tag "tag-%d"]`, e, m.random.IntN(3)),
			fmt.Sprintf(`[:db/retract %d :n/tag]`, e),
			fmt.Sprintf(`[:db/add %d :n/number %d]`, e, other),
			fmt.Sprintf(`[:db/add %d :n/friend %d]`, e, other),
			fmt.Sprintf(`[:db/retract %d :n/friend]`, e),
			fmt.Sprintf(`[:db/add %d :n/part %d]`, e, other),
		}))
	}
	m.transact(forms)
}

func (m *model) excise(x api.Excision) {
	covered := func(d datom.Datom) bool { return x.Attrs == nil || slices.Contains(x.Attrs, d.Attribute) }
	whole := map[int64]bool{}
	for grew := x.Entity != 0; grew; {
		grew = false
		for _, d := range m.datoms {
			if d.Attribute == "n/part" && !whole[d.Ref] && d.Ref != x.Entity && (whole[d.E] || d.E == x.Entity && covered(d)) {
				whole[d.Ref], grew = true, true
			}
		}
	}
	m.datoms = slices.DeleteFunc(m.datoms, func(d datom.Datom) bool {
		if x.BeforeT != nil && d.T >= *x.BeforeT || !x.Before.IsZero() && !d.Instant.Before(x.Before) {
			return false
		}
		isRef := d.Attribute == "n/part" || d.Attribute == "n/friend"
		return d.Attribute == x.Attribute || whole[d.E] || isRef && whole[d.Ref] || (d.E == x.Entity || isRef && d.Ref == x.Entity) && covered(d)
	})
}

func (m *model) remove() string {
	x := api.Excision{Database: graph, Entity: pick(m, m.entities)}
	var request api.Request
	if keys := slices.DeleteFunc(slices.Clone(m.datoms), func(d datom.Datom) bool { return d.Attribute != "n/key" }); len(keys) > 0 && m.random.IntN(4) == 0 {
		key := pick(m, keys)
		x.Entity, x.Attrs = key.E, []string{"n/name", "n/part"}
		request = m.Submit("key=" + key.V)
	} else {
		switch m.random.IntN(5) {
		case 0:
			x.Entity, x.Attribute = 0, pick(m, graphAttributes[1:])
		case 1, 2:
			x.Attrs = []string{pick(m, graphAttributes), pick(m, graphAttributes)}
		}
		switch limit := pick(m, m.datoms); m.random.IntN(4) {
		case 0:
			x.BeforeT = &limit.T
		case 1:
			x.Before = limit.Instant
		}
		request = scenario.Get[api.Request](m.World, "POST /v1/excisions", x)
	}
	m.excise(x)
	// No sync: the copies may lag, and the next writes race the rest of the chain.
	excised := func(r api.Request) bool {
		return r.State.Ended() || r.Stalled || len(r.Stages) > 1 && !r.Stages[1].Done.IsZero()
	}
	request = m.Await(request.ID, func(r api.Request) bool { return excised(r) || r.Attention })
	if request.Waits == ledger.SharedPart {
		// The model takes a former component whoever has it now, as an approval does.
		m.Decide(request.ID, "approve")
	}
	return m.Await(request.ID, excised).ID
}

func (m *model) row(key string) string {
	values := map[string]any{}
	for _, own := range m.datoms {
		if own.Attribute != "n/key" || own.V != key {
			continue
		}
		values["n/key"] = json.RawMessage(key)
		for _, attribute := range []string{"n/name", "n/tag", "n/friend"} {
			var standing []any
			for _, d := range m.datoms {
				if d.E != own.E || d.Attribute != attribute {
					continue
				}
				var v any = d.V
				if attribute == "n/friend" {
					v = d.Ref
				}
				if standing = slices.DeleteFunc(standing, func(s any) bool { return s == v }); d.Added {
					standing = append(standing, v)
				}
			}
			if len(standing) > 0 && attribute == "n/name" {
				values[attribute] = standing[0]
			} else if len(standing) > 0 {
				values[attribute] = standing
			}
		}
		text, _ := json.Marshal(values)
		return string(text)
	}
	return ""
}

func canonical(datoms []datom.Datom) []datom.Datom {
	return slices.SortedFunc(slices.Values(datoms), func(a, b datom.Datom) int {
		return cmp.Or(cmp.Compare(a.T, b.T), cmp.Compare(a.E, b.E), cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)))
	})
}

func equalDatoms(t *testing.T, store string, got, want []datom.Datom) {
	t.Helper()
	if got, want = canonical(got), canonical(want); slices.Equal(got, want) {
		return
	}
	t.Errorf("the %s has %d datoms, want %d\nextra: %v\nmissing: %v", store, len(got), len(want),
		slices.DeleteFunc(slices.Clone(got), func(d datom.Datom) bool { return slices.Contains(want, d) }),
		slices.DeleteFunc(slices.Clone(want), func(d datom.Datom) bool { return slices.Contains(got, d) }))
}

func TestEveryStoreEqualsTheModelAfterRandomExcisions(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 2))
			m := &model{World: scenario.Run(t, fmt.Sprintf(graphConfig, 8+random.IntN(60), 3+random.IntN(40))), random: random}
			m.Load(graph, graphSchema)
			var requests []string
			for step := range 55 {
				switch n := random.IntN(40); {
				case step < 15 || n < 24:
					m.write()
				case n < 34:
					requests = append(requests, m.remove())
				case n < 39:
					m.Sync()
				default:
					m.Restart()
				}
			}
			m.Sync()

			log := m.Log(graph)
			equalDatoms(t, "segments", m.Datoms(m.Files("logs/"+graph)...), log)
			equalDatoms(t, "cache", m.Datoms(m.Files("caches/"+graph)...), log)
			equalDatoms(t, "source", ours(log), m.datoms)
			for i := range m.entities {
				if got, want := m.Row("nodes", fmt.Sprint(i+1)), m.row(fmt.Sprint(i+1)); got != want {
					t.Errorf("row %d is %s, want %s", i+1, got, want)
				}
			}
			for _, id := range requests {
				if r := m.Status(id); !r.State.Closed() {
					t.Errorf("request %s is %s: %+v", id, r.State, r.Stalls)
				} else if report := m.Verify(id, true); !report.Clean {
					t.Errorf("request %s: %v", id, report.Findings)
				}
			}
		})
	}
}
