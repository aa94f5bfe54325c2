package api

import "github.com/expunge-fleet/expunge/services/internal/run/rpc"

// The questions about what the catalog misses. Each reads every database and series.
const (
	AuditCatalog rpc.Method[struct{}, CatalogAudit] = "excisor.audit-catalog"
	FindCopies   rpc.Method[Submission, Copies]     = "excisor.find-copies"
)

// Kinds gives the matching rule of each kind of identifier.
type Kinds struct {
	Kinds map[string]string `json:"kinds"`
	// Regions gives the region of each kind of phone number.
	Regions map[string]string `json:"regions,omitempty"`
}

// CatalogAudit is what the catalog misses. It holds counts, never values.
type CatalogAudit struct {
	Gaps []Gap `json:"gaps"`
	// Values counts what was read.
	Values int `json:"values"`
	// Empty lists the databases and series that hold nothing to judge by.
	Empty []string `json:"empty,omitempty"`
	// Unaudited lists the stores that cannot be read for an audit, such as webhooks.
	Unaudited []string `json:"unaudited,omitempty"`
}

// Gap is one finding about a field, over all shards.
type Gap struct {
	Store string `json:"store" doc:"A database's short name, a store's name, or series/NAME."`
	Field string `json:"field" doc:"An attribute, a path in a row, or a file that cannot be read."`
	Kind  string `json:"kind" doc:"What untagged values look like: email, cpf, card, phone or ip. Or unreached, uncovered, unreadable, uncanonical or malformed."`
	// Count of the field's Values are so, past ones included.
	Count  int `json:"count"`
	Values int `json:"values"`
}

// The kinds of gap that are not about what values look like.
const (
	Unreached   = "unreached"   // tagged values that no erasure would remove
	Unreadable  = "unreadable"  // a series' file that could not be judged
	Uncovered   = "uncovered"   // a table or a column whose name or keys tie it to people, and that the catalog lacks
	Uncanonical = "uncanonical" // identifiers that are declared canonical, and are spelt otherwise
	Malformed   = "malformed"   // values that should be identifiers, and cannot be read as one
)

// ID names the gap, as long as it lasts.
func (g Gap) ID() string { return g.Store + ":" + g.Field + ":" + g.Kind }

// Copies says where a person's values appear outside the plan of their erasure.
type Copies struct {
	Copies []Copy `json:"copies"`
	// Unsearched lists the series' files that could not be read.
	Unsearched []string `json:"unsearched,omitempty"`
	// UnsearchedStores lists the stores in which copies are not looked for.
	UnsearchedStores []string `json:"unsearched_stores,omitempty"`
}

// Copy counts the values of one field that contain one of the person's.
type Copy struct {
	Store string   `json:"store" doc:"country/shard/name, or series/NAME."`
	Field string   `json:"field"`
	Count int      `json:"count"`
	Of    []string `json:"of" doc:"The person's attributes and kinds of identifier whose values they contain."`
}
