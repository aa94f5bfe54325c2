package series

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// swapEvery bounds how many files lie in the store twice, and what a crash costs.
const swapEvery = 32

// remains gives, for each rule that still has rows to take, where they are and why.
type remains map[*sifting.Rule][]string

// sift searches the objects of the view that pass a test for what some rules
// take. With apply it removes that, and then what every other rule takes from
// the same files goes too.
func (p *pass) sift(ctx context.Context, rules *sifting.Rules, apply bool, test func(serieslake.Object) bool) (remains, error) {
	left, changes := remains{}, 0
	var doomed [][]*serieslake.Object
	swap := func() error {
		if err := p.rewrite(ctx, doomed...); err != nil {
			return err
		}
		doomed, changes = nil, 0
		return p.swap(ctx)
	}
	for i := range p.view.Objects {
		o := &p.view.Objects[i]
		if o.Standing == serieslake.Leftover || !test(*o) {
			continue
		}
		found, err := p.store.Search(ctx, o, rules, apply && o.Standing == serieslake.Listed)
		if err != nil {
			return nil, err
		}
		why := ""
		switch {
		case o.Archived:
			// An operator may let the request end without it, so it catches up once it is restored.
			if at := p.m.Position(o.File.ID); at >= 0 && !o.File.Unsifted {
				o.File.Unsifted, p.m.Files[at].Unsifted, changes = true, true, changes+1
			}
		case !found.Removable():
			if o.File.Unsifted && o.Fault == "" && len(found) == 0 && rules == p.rules {
				o.File.Unsifted, changes = false, changes+1
				p.m.Files[p.m.Position(o.File.ID)].Unsifted = false
			}
		case !apply:
			why = "it waits for the batch window"
		case o.Standing == serieslake.Listed:
			doomed, changes = append(doomed, []*serieslake.Object{o}), changes+1
		case found.HeldBack():
			why = "it is an earlier version, which can only go whole"
		case slices.ContainsFunc(p.view.Missing, func(f serieslake.File) bool { return f.Key == o.File.Key }):
			why = "it is the last copy of a file that was deleted from the store; make it current again, or drop the file"
		default:
			p.retire(*o)
			changes++
		}
		for rule, count := range found {
			if count.Held > 0 {
				left[rule] = append(left[rule], fmt.Sprintf("%s: a row also names someone under hold %s", o.Label(), count.Hold))
			} else if why != "" {
				left[rule] = append(left[rule], o.Label()+": "+why)
			}
		}
		if changes >= swapEvery {
			if err := swap(); err != nil {
				return nil, err
			}
		}
	}
	if changes > 0 {
		return left, swap()
	}
	return left, nil
}

// obstacles says what keeps a rule from being done, or nothing.
func (p *pass) obstacles(rule *sifting.Rule, left remains) string {
	const shown = 5
	causes, advice, incomplete := left[rule], "", p.incomplete()
	for _, o := range p.view.Objects {
		if o.Standing == serieslake.Leftover && (o.Unfinished || !incomplete) {
			continue
		}
		if fault := o.FaultFor(rule); fault != "" && o.Archived {
			causes = append(causes, fault) // which has its address, and the way out
		} else if fault != "" {
			causes = append(causes, o.Label()+": "+fault)
			advice = ". Put a good copy of the file back, correct the configuration, run `expunge backup restore --store " + p.store.Place() + "`, or see `expunge series drop --help`"
		}
	}
	if len(causes) > shown {
		causes = append(causes[:shown], fmt.Sprintf("and %d more", len(causes)-shown))
	}
	return strings.Join(causes, "; ") + advice
}
