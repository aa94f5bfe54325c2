package verifier

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
)

// unsearched lists the published messages that may name the person, and that no erasure can search.
func (s service) unsearched(ctx context.Context) (left []receipt.Remainder, _ error) {
	var followed []string
	for _, t := range s.Config.Triggers {
		if t.Stream != "" && !slices.Contains(followed, t.Stream) {
			followed = append(followed, t.Stream)
			what := "any events about the person in stream " + t.Stream + ", which a trigger follows and only its owner deletes from"
			left = append(left, receipt.Remainder{Store: "stream/" + t.Stream, What: what, Until: receipt.Unknown})
		}
	}
	bundles, err := s.refused.List(ctx)
	tallies := refused.Tallies(bundles)
	for _, channel := range slices.Sorted(maps.Keys(tallies)) {
		if t := tallies[channel]; t.Kept > 0 {
			what := fmt.Sprintf("sealed messages that %s refused (%d), which were not searched and may name the person", channel, t.Kept)
			left = append(left, receipt.Remainder{Store: "refused", What: what, Until: receipt.By(t.Last)})
		}
	}
	return left, err
}
