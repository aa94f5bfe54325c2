package api

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// MaxEntities is how many entities an ad hoc excision may name. Its record in the
// ledger lists them up to three times, and must fit in one of NATS's messages.
const MaxEntities = 5000

// Excision asks for an ad hoc excision of some entities or of an attribute.
type Excision struct {
	Key       string    `json:"key,omitempty"`
	Database  string    `json:"database" doc:"country/shard/name"`
	Entity    int64     `json:"entity,omitempty"`
	Entities  []int64   `json:"entities,omitempty" doc:"Instead of entity, up to 5,000. The attrs and the limit apply to each."`
	Attribute string    `json:"attribute,omitempty" doc:"By name or by id."`
	Attrs     []string  `json:"attrs,omitempty"`
	BeforeT   *int64    `json:"before_t,omitempty"`
	Before    time.Time `json:"before,omitzero" required:"false"`
}

// Check refuses an excision whose target is not plain. The gateway does so before it asks
// a service, since an older one would pass over the entities and take the other target.
func (x Excision) Check() error {
	switch {
	case x.Entity != 0 && x.Entities != nil:
		return rpc.Errorf(rpc.Invalid, "give entity or entities, not both")
	case x.Entities != nil && len(x.Entities) == 0:
		return rpc.Errorf(rpc.Invalid, "entities is empty: name some")
	case len(x.Entities) > MaxEntities:
		return rpc.Errorf(rpc.Invalid, "an excision takes at most %d entities, and this one has %d: split it", MaxEntities, len(x.Entities))
	case (x.Entity == 0 && x.Entities == nil) == (x.Attribute == "") || x.Entity < 0:
		return rpc.Errorf(rpc.Invalid, "name either an entity, by its id, or an attribute")
	case slices.ContainsFunc(x.Entities, func(e int64) bool { return e <= 0 }):
		return rpc.Errorf(rpc.Invalid, "an entity's id is a whole number above 0")
	}
	return nil
}

// Targets returns the entities that it names, sorted and each once.
func (x Excision) Targets() []int64 {
	if x.Entity != 0 {
		return []int64{x.Entity}
	}
	return slices.Compact(slices.Sorted(slices.Values(x.Entities)))
}

// Unmatched says in words that some of an excision's entities have nothing to remove.
func Unmatched(entities []int64, of int) string {
	const most = 12
	var ids []string
	for _, e := range entities[:min(len(entities), most)] {
		ids = append(ids, strconv.FormatInt(e, 10))
	}
	if len(entities) > most {
		ids = append(ids, fmt.Sprint("and ", len(entities)-most, " more"))
	}
	return fmt.Sprintf("nothing matches %d of the %d entities: %s", len(entities), of, strings.Join(ids, ", "))
}
