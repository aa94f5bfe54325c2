package ledger

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
)

// Outcome is what came of a request, as a regulator counts it: its state, with
// erased for completed too, and open until it has ended.
type Outcome string

// Unended is the outcome of a request that has not ended.
const Unended Outcome = "open"

// Outcome returns the outcome of a request in this state.
func (s State) Outcome() Outcome {
	if !s.Ended() {
		return Unended
	} else if s == Completed {
		return Outcome(Erased)
	}
	return Outcome(s)
}

// Outcomes returns every outcome.
func Outcomes() (all []Outcome) {
	for _, s := range States() {
		if s.Ended() && !slices.Contains(all, s.Outcome()) {
			all = append(all, s.Outcome())
		}
	}
	return append(all, Unended)
}

// Summary is what a filter or a report needs of a request.
type Summary struct {
	Mark
	State        State
	Regulation   string
	Personal     bool
	Export       bool
	Asked, Ended time.Time
	Due          deadline.Due
}

// Summary returns the request's.
func (r Request) Summary() Summary {
	return Summary{Mark: Mark{r.Received, r.ID}, State: r.State, Regulation: r.Regulation, Personal: r.Personal(), Export: r.Export != nil, Asked: r.AskedAt(), Ended: r.EndedAt(), Due: r.Due}
}

// Deadline returns the one by which it had to end: that of the decision, if it was never decided to erase.
func (s Summary) Deadline() time.Time { return s.Due.Next() }

// A page is read whole if a chunk of so many requests has wholePage of them in it.
const chunk, wholePage = 4000, 8

// Summaries is After for every state, with the summary of each request's newest copy.
func (p Pages) Summaries(ctx context.Context, from Mark, backwards bool) iter.Seq2[Summary, error] {
	return func(yield func(Summary, error) bool) {
		var places []location
		flush := func() bool {
			summaries, err := p.ledger.summarise(ctx, places)
			if places = places[:0]; err != nil {
				yield(Summary{}, err)
			}
			return err == nil && !slices.ContainsFunc(summaries, func(s Summary) bool { return !yield(s, nil) })
		}
		last := ""
		for e, err := range p.ledger.pages.Merge(ctx, p.dated(from, "", backwards), 2, backwards) {
			id, at := markOf(e).ID, locationOf(e)
			switch {
			case err != nil:
				yield(Summary{}, err)
				return
			case id != last && len(places) == chunk && !flush():
				return
			case id != last:
				places, last = append(places, at), id
			case at.page > places[len(places)-1].page:
				places[len(places)-1] = at
			}
		}
		flush()
	}
}

func (l *Ledger) summarise(ctx context.Context, places []location) ([]Summary, error) {
	summaries, byPage := make([]Summary, len(places)), map[int]map[location]int{}
	for i, at := range places {
		if byPage[at.page] == nil {
			byPage[at.page] = map[location]int{}
		}
		byPage[at.page][at] = i
	}
	for n, wanted := range byPage {
		if len(wanted) >= wholePage {
			p, err := l.readPage(ctx, n)
			if err != nil {
				return nil, err
			}
			for k, at := range p.places {
				if i, is := wanted[at]; is {
					summaries[i] = p.requests[k].Summary()
					delete(wanted, at)
				}
			}
		}
		for at, i := range wanted { // also any that the page has lost, which is then an error
			r, err := l.readAt(ctx, at)
			if err != nil {
				return nil, err
			}
			summaries[i] = r.Summary()
		}
	}
	return summaries, nil
}
