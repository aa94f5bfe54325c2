package api

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// The questions about a catalog that has changed.
const (
	CatchUp    rpc.Method[CatchingUp, CaughtUp] = "requests.catch-up"
	SearchPast rpc.Method[string, Past]         = "excisor.search-past" // under the catalog with a fingerprint
	// GiveUp lets the catalog with a fingerprint go on without what it has dropped, and returns that.
	GiveUp     rpc.Method[string, config.Coverage]        = "excisor.give-up"
	TryCatalog rpc.Method[config.Coverage, CatalogChange] = "excisor.try-catalog"
)

// CatalogTrial is a configuration that is not deployed yet.
type CatalogTrial struct {
	Coverage config.Coverage `json:"coverage"`
	Subjects []string        `json:"subjects,omitempty" doc:"Those for which its triggers need streams of their own."`
}

// CatalogChange is what deploying it would change.
type CatalogChange struct {
	Running string            `json:"running" doc:"The fingerprint of the fleet's catalog."`
	Gained  config.Coverage   `json:"gained,omitempty" doc:"A catch-up would be due for these."`
	Lost    config.Coverage   `json:"lost,omitempty"`
	Dropped config.Coverage   `json:"dropped,omitempty" doc:"Those of the lost that may hold data, and so need an operator's word."`
	Clashes map[string]string `json:"clashes,omitempty" doc:"By subject, someone else's stream that has it."`
}

// CatchingUp asks what past requests would take under today's catalog.
type CatchingUp struct {
	Take bool `json:"take,omitempty" doc:"Also make a request for each, which follows the first."`
}

// CaughtUp is what a catch-up found, and did.
type CaughtUp struct {
	Catalog  string `json:"catalog" doc:"The fingerprint of today's catalog."`
	Searched int    `json:"searched" doc:"The past requests that were made under another."`
	Owed     []Owed `json:"owed"`
	// Requests are the catch-up's own, be they new or still open from an earlier one.
	Requests []Request `json:"requests"`
	// UnderWay are still being carried out under an earlier catalog, and can be caught up once they have ended.
	UnderWay []Request `json:"under_way,omitempty"`
	Unseen
	Due bool `json:"due" doc:"Whether a catch-up has to be run again."`
}

// Unseen is what a catch-up could not look at.
type Unseen struct {
	NotCovered map[string]string `json:"not_covered,omitempty" doc:"By store, why it cannot be searched for past requests."`
	Unchecked  map[string]string `json:"unchecked,omitempty" doc:"By request, why it could not be searched for."`
}

// Owed is what one past request would take now.
type Owed struct {
	Request string         `json:"request"`
	Datoms  map[string]int `json:"datoms,omitempty" doc:"By database."`
	Records map[string]int `json:"records,omitempty" doc:"By store."`
	Asks    bool           `json:"asks,omitempty" doc:"Someone will be asked who is meant, or to approve some of it."`
}

// Past is the excisor's answer to a catch-up.
type Past struct {
	Searched int       `json:"searched"`
	Arrears  []Arrears `json:"arrears"`
	// Open and UnderWay are the ids of a CaughtUp's Requests and UnderWay.
	Open     []string `json:"open"`
	UnderWay []string `json:"under_way"`
	Unseen
}

// Arrears is what is owed, with all that its request needs.
type Arrears struct {
	Owed
	CatchUp ledger.CatchUp `json:"catch_up"`
	// Identifiers are those of the person's that a database still holds.
	Identifiers Identifiers `json:"identifiers"`
}

// Catalogs returns a line for each catalog that a replica has: its fingerprint, and the services.
func (f Fleet) Catalogs() []string { return f.servicesBy(func(r Replica) string { return r.Catalog }) }

// Builds returns a line for each build that a replica runs: its name, and the services.
func (f Fleet) Builds() []string {
	return f.servicesBy(func(r Replica) string { return cmp.Or(r.Build, "unknown") })
}

func (f Fleet) servicesBy(trait func(Replica) string) (lines []string) {
	services := map[string][]string{}
	for _, s := range f.Services {
		for _, r := range s.Replicas {
			if its := trait(r); its != "" {
				services[its] = slices.Compact(append(services[its], s.Name))
			}
		}
	}
	for _, its := range slices.Sorted(maps.Keys(services)) {
		lines = append(lines, its+" in "+strings.Join(services[its], ", "))
	}
	return lines
}
