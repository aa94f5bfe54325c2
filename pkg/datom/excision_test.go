package datom_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

const (
	user     = 4 << 42 // the first id of the user partition
	tx       = 3 << 42
	schemaID = 100 // an entity in db.part/db
)

var schema = datom.Schema{
	"name": {Type: datom.String}, "number": {Type: datom.Long}, "friend": {Type: datom.Ref},
	"part": {Type: datom.Ref, Component: true}, "piece": {Type: datom.Ref, Component: true},
	"db/ident": {Type: datom.Keyword}, "db/txInstant": {Type: datom.Instant}, "db/excise": {Type: datom.Ref},
	"db.excise/attrs": {Type: datom.Ref}, "expunge/request": {Type: datom.String},
}

var (
	ordinary  = []string{"name", "number", "friend", "part", "piece"}
	permanent = []string{"db/ident", "db/txInstant", "db/excise", "db.excise/attrs", "expunge/request"}
)

func instantOf(t int64) time.Time { return time.Unix(t/2, 0).UTC() }

type generator struct{ *rand.Rand }

func (g generator) entity() int64 {
	if g.IntN(15) == 0 {
		return schemaID
	}
	return user + g.Int64N(9)
}

func (g generator) attribute() string {
	if g.IntN(8) == 0 {
		return permanent[g.IntN(len(permanent))]
	}
	return ordinary[g.IntN(len(ordinary))]
}

// t is sometimes in the bootstrap.
func (g generator) t() int64 { return 999 + g.Int64N(14) }

// datom fills in Ref whatever the type, since only a ref's may count.
func (g generator) datom() datom.Datom {
	d := datom.Datom{E: g.entity(), Ref: g.entity(), Attribute: g.attribute(), T: g.t(), Added: g.IntN(3) > 0}
	d.Type, d.V, d.Instant = schema[d.Attribute].Type, strconv.FormatInt(d.Ref, 10), instantOf(d.T)
	return d
}

func (g generator) excision() datom.Excision {
	x := datom.Excision{Entity: g.entity()}
	for range g.IntN(3) {
		x.Attrs = append(x.Attrs, g.attribute())
	}
	if g.IntN(5) == 0 {
		x = datom.Excision{Attribute: g.attribute()}
	}
	switch g.IntN(6) {
	case 0:
		x.BeforeT = g.t()
	case 1:
		x.BeforeT = tx + g.t()
	case 2:
		x.Before = instantOf(g.t())
	}
	return x
}

// doomed is the naive model: it marks the datoms that an excision at t removes.
func doomed(history []datom.Datom, x datom.Excision, t int64) []bool {
	marks := make([]bool, len(history))
	seen := map[int64]bool{x.Entity: true}
	var walk func(entity int64, attrs []string)
	walk = func(entity int64, attrs []string) {
		for i, d := range history {
			if x.Entity == schemaID || d.T > t || len(attrs) > 0 && !slices.Contains(attrs, d.Attribute) {
				continue
			}
			if d.E == entity || d.Type == datom.Ref && d.Ref == entity {
				marks[i] = true
			}
			if d.E == entity && (d.Attribute == "part" || d.Attribute == "piece") && !seen[d.Ref] {
				seen[d.Ref] = true
				walk(d.Ref, nil)
			}
		}
	}
	walk(x.Entity, x.Attrs)
	for i, d := range history {
		tooLate := d.T > t || x.BeforeT != 0 && d.T >= x.BeforeT%tx || !x.Before.IsZero() && d.Instant.Unix() >= x.Before.Unix()
		kept := d.T < 1000 || d.E == schemaID || slices.Contains(permanent, d.Attribute)
		marks[i] = (marks[i] || d.Attribute == x.Attribute) && !tooLate && !kept
	}
	return marks
}

func TestCutsAndFiltersAgreeWithTheModel(t *testing.T) {
	outcomes := map[bool]int{}
	for seed := range uint64(10_000) {
		g := generator{rand.New(rand.NewPCG(seed, 0))}
		history := make([]datom.Datom, g.IntN(40))
		for i := range history {
			history[i] = g.datom()
		}
		var cuts []datom.Cut
		want := make([][]int, len(history))
		for n := range 1 + g.IntN(3) {
			cut, err := datom.NewCut(g.excision(), g.t(), schema, func(entities []int64) ([]datom.Datom, error) {
				return slices.DeleteFunc(slices.Clone(history), func(d datom.Datom) bool { return !slices.Contains(entities, d.E) }), nil
			})
			if err != nil {
				t.Fatal(err)
			}
			cuts = append(cuts, cut)
			for i, goes := range doomed(history, cut.Excision, cut.T) {
				if outcomes[goes]++; cut.Matches(history[i]) != goes {
					t.Fatalf("seed %d: %+v on %+v: the model says %v", seed, cut, history[i], goes)
				}
				if goes {
					want[i] = append(want[i], n)
				}
			}
		}
		filter := datom.NewFilter(cuts...)
		for i, d := range history {
			goes := len(want[i]) > 0
			if got := filter.Matching(d); !slices.Equal(got, want[i]) || filter.Matches(d) != goes {
				t.Fatalf("seed %d: %+v matches cuts %v, want %v", seed, d, got, want[i])
			}
			announced := slices.Contains(filter.Entities(), d.E) || slices.Contains(filter.Attributes(), d.Attribute) ||
				d.Type == datom.Ref && slices.Contains(filter.Entities(), d.Ref)
			if goes && !announced {
				t.Fatalf("seed %d: the filter's entities and attributes do not lead to %+v", seed, d)
			}
		}
	}
	if outcomes[true] < 5000 || outcomes[false] < 5000 {
		t.Errorf("the histories are too one-sided to show much: %v", outcomes)
	}
}

func TestNewCutReportsAFailedRead(t *testing.T) {
	broken := errors.New("broken")
	_, err := datom.NewCut(datom.Excision{Entity: user}, 1000, schema, func([]int64) ([]datom.Datom, error) { return nil, broken })
	if !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}
