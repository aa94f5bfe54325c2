package resolve

import (
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// Describe writes into a plan who is meant, as keyed hashes. given are the
// question's identifiers as they were spelt, which earlier rules may have read otherwise.
func (a Answer) Describe(plan *journal.Plan, c *catalog.Catalog, keys *keyring.Keyring, given api.Identifiers) {
	own := api.IdentifiersOf(a.Own)
	plan.Rules, plan.Candidates, plan.Named = spelling.Version, a.Candidates, a.Named
	if plan.Hashes = given.AllHashes(c, keys).With(own.AllHashes(c, keys)...); len(a.Candidates) > 0 {
		return
	}
	plan.Person, plan.People, plan.Verdicts, plan.Keeps = a.Keys(api.Hasher(keys)), a.Person, a.Verdicts, a.Keeps
	plan.Inherited = api.IdentifiersOf(a.Inherited).Hashes(keys)
	for _, id := range given.List() {
		if value, err := c.Normalize(id.Kind, id.Value); err == nil && own.Has(id.Kind, value) {
			own.Add(id.Kind, id.Value)
		}
	}
	plan.Earlier = slices.DeleteFunc(own.AllHashes(c, keys), func(hash string) bool { return plan.Own.Has(hash) })
}
