package resolve

import (
	"context"
	"fmt"
	"hash"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// Unhash returns, for each digest, the normalised identifiers that any database has had and that hash to it.
// It reads every value of their kinds, since an index of plain hashes would be one more copy to erase from.
func (v *View) Unhash(ctx context.Context, digests []api.Digest) ([][]string, error) {
	found := make([][]string, len(digests))
	return found, v.eachAttribute(func(shard *Shard, at *slot) error { return shard.unhash(ctx, at, digests, found) })
}

func (s *Shard) unhash(ctx context.Context, at *slot, digests []api.Digest, found [][]string) error {
	hashers, seekers := map[string]hash.Hash{}, map[string][]int{} // the algorithms' sums differ in length
	for i, d := range digests {
		if start, known := api.Algorithms[d.Algorithm]; known && d.Kind == at.kind {
			hashers[d.Algorithm], seekers[string(d.Sum)] = start(), append(seekers[string(d.Sum)], i)
		}
	}
	if len(seekers) == 0 {
		return nil
	}
	rpc.Progress(ctx, "hashing %s in %s", at.attribute, s.Name)
	var sum []byte
	for d, err := range s.Source.History(ctx, source.Query{Attributes: []string{at.attribute}}) {
		if err != nil {
			return fmt.Errorf("read %s in %s: %w", at.attribute, s.Name, err)
		}
		value := at.rule.Read(d.V).Value
		if value == "" {
			continue
		}
		for _, text := range hashedForms(at.rule.Match, d.V, value) {
			for _, h := range hashers {
				h.Reset()
				h.Write([]byte(text))
				sum = h.Sum(sum[:0])
				for _, i := range seekers[string(sum)] {
					if !slices.Contains(found[i], value) {
						found[i] = append(found[i], value)
					}
				}
			}
		}
	}
	return nil
}

// hashedForms returns the spellings that a sender may have hashed. Each means the value and no other.
func hashedForms(match catalog.Match, stored, value string) []string {
	forms := []string{stored, value}
	if match == catalog.UUID { // as iOS gives its advertising ids
		forms = append(forms, strings.ToUpper(value))
	}
	return slices.Compact(forms)
}
