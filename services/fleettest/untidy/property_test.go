package untidy

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAnUntidyPopulationLosesOnlyWhatIsThePersons(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			p, shared := generate(seed, 24, 4), []string{"", "unlink"}[seed%2]
			w := p.open(t, shared)
			for _, i := range p.Perm(len(p.people) - 2)[:10] {
				if p.erase(w, p.people[i+2], shared == ""); t.Failed() {
					t.Logf("erasing %+v of\n%s\n%s", p.people[i+2], p.edn.String(), strings.Join(slices.Concat(p.events, p.payments), "\n"))
					return
				}
			}
		})
	}
}

// erase asks for someone by one of their identifiers, answers what is asked, and checks every record.
func (p *population) erase(w world, h *human, asks bool) {
	by := "email=" + h.email
	if !h.guest {
		by = oneOf(p, by, "phone="+h.phone, fmt.Sprint("id=", h.ids[0]), fmt.Sprint("id=", oneOf(p, h.ids...)))
	}
	_, value, _ := strings.Cut(by, "=")
	r := w.Await(w.Submit(by).ID, func(r api.Request) bool { return r.Attention || r.Stalled || r.State.Ended() })
	if r.Waits == ledger.Ambiguous {
		if !p.everShared(h, value) {
			w.T.Fatalf("a request by %s, which is one person's, is held with %v", by, r.Candidates)
		}
		described := scenario.Get[api.Candidates](w.World, "GET /v1/requests/"+r.ID+"/candidates", nil).Candidates
		i := slices.IndexFunc(described, func(c api.Candidate) bool { return c.Identifiers.Has("id", fmt.Sprint(h.ids[0])) })
		if i < 0 {
			w.T.Fatalf("%s is not among the candidates %v", h.ident(), described)
		}
		scenario.Get[api.Request](w.World, "POST /v1/requests/"+r.ID+"/pick", map[string]any{"reason": "it is them", "candidate": described[i].Entities[0]})
		w.Sync()
		r = w.Status(r.ID)
	} else if p.holders(value) > 1 {
		w.T.Errorf("a request by %s, which several have, is not held", by)
	}
	twoParties := slices.ContainsFunc(p.facts, func(f *fact) bool { return slices.Contains(f.owners, h) && f.living() > 1 })
	if (r.Waits == ledger.InDoubt) != (asks && twoParties) {
		w.T.Fatalf("the person shares a record: %t; the request waits for %q: %s", twoParties, r.Waits, r.Note)
	} else if r.Waits == ledger.InDoubt {
		w.Decide(r.ID, "spare")
	}
	w.Expect(r.ID, ledger.Completed)
	left := w.Receipt(r.ID).Spared

	contents, undetermined, unlinked := w.contents(), 0, 0
	for _, f := range p.facts {
		there := strings.Contains(contents, f.mark)
		if f.document != "" {
			there = w.Call("GET /v1/documents/"+f.document, nil).Status == 200
		}
		switch own := slices.Contains(f.owners, h); {
		case f.living() == 0:
		case !own || f.living() > 1:
			if !there {
				w.T.Errorf("%s went, though it is someone else's", f.mark)
			} else if own {
				unlinked++
			}
		case there && f.only != "" && p.holders(f.only) > 1:
			undetermined++
		case there:
			w.T.Errorf("%s stays, though it is plainly the person's", f.mark)
		}
	}
	if left.Undetermined < undetermined || left.Unlinked != unlinked {
		w.T.Errorf("the receipt leaves %+v, and %d undetermined and %d shared records of the person's stay", left, undetermined, unlinked)
	}
	h.erased = true
}

// open starts a fleet that holds the population.
func (p *population) open(t *testing.T, shared string) world {
	w := open(t, shared, p.edn.String())
	w.add("events", p.events...)
	w.add("payments", p.payments...)
	for f, owner := range p.documents {
		f.document = w.Put(f.mark, owner...)
	}
	return w
}
