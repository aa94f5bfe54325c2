package api

import (
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// SearchHolds finds holds, with the identifiers of each. The gateway shows those only to a caller with clearance.
const SearchHolds rpc.Method[HoldSearch, Holds] = "requests.search-holds"

// MaxHolds is the most holds that one page has, and the most requests that one hold names.
const MaxHolds = 100

// HoldSearch selects one page of holds, newest first.
type HoldSearch struct {
	ID     string `json:"id,omitempty" doc:"Only the hold with this id."`
	Text   string `json:"text,omitempty" doc:"The first 8 or more characters of a hold's id, an identifier of any kind, or a part of a reason."`
	Only   string `json:"only,omitempty" enum:"active,released"`
	Cursor string `json:"cursor,omitempty" doc:"The next or the previous field of another page."`
	Limit  int    `json:"limit,omitempty" doc:"Up to 100, which is the default."`
}

// Holds is one page of them. Next leads to older ones, and Previous to newer ones.
type Holds struct {
	Holds    []Hold `json:"holds"`
	Total    int    `json:"total" doc:"On all pages."`
	Next     string `json:"next,omitempty"`
	Previous string `json:"previous,omitempty"`
}

// Hold says whose a hold is, and what hangs on it.
type Hold struct {
	Restriction
	Identifiers Identifiers      `json:"identifiers,omitempty" doc:"As they were given. They need pii clearance, and go when it is released."`
	Person      []journal.Entity `json:"person,omitempty"`
	Described   *Candidate       `json:"described,omitempty" doc:"Who those entities are now, while it is in force. It needs pii clearance."`
	Stops       []Stopped        `json:"stops,omitempty" doc:"The first 100 of the requests that it stands in the way of."`
	Stopping    int              `json:"stopping" doc:"How many those are in all."`
	Resumed     []string         `json:"resumed,omitempty" doc:"The first 100 of those that it stood in the way of when it was released."`
}

// Stopped is a request that a hold stands in the way of.
type Stopped struct {
	Request string `json:"request"`
	// AdHoc means that it is an excision or a retention rule's, and names no person.
	AdHoc bool        `json:"ad_hoc,omitempty"`
	Then  ledger.Gate `json:"then,omitempty" doc:"What it would wait for after a release. Absent if nobody would be asked before it erases."`
}
