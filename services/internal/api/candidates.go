package api

import (
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// DescribeCandidates asks the excisor who some candidates are.
const DescribeCandidates rpc.Method[[][]journal.Entity, Candidates] = "excisor.candidates"

// Candidates are the people whom a held request may mean, in the request's order.
type Candidates struct {
	Candidates []Candidate `json:"candidates"`
}

// Candidate is one of them. It is personal data.
type Candidate struct {
	Entities    []journal.Entity    `json:"entities"`
	Identifiers Identifiers         `json:"identifiers" doc:"Of each kind, the values that the entities have, or else had last."`
	Names       map[string][]string `json:"names,omitempty" doc:"By tag, the present values of the attributes whose tag has the word name."`
}

// GetBrief asks whom a request concerns, by its id or its key.
const GetBrief rpc.Method[string, Brief] = "requests.brief"

// Brief is what someone should know before deciding a request. Its first three fields are personal data.
type Brief struct {
	Key    string      `json:"key,omitempty" doc:"With pii clearance, until the request has ended."`
	Given  Identifiers `json:"given,omitempty" doc:"The identifiers that the sender gave; likewise."`
	Person *Candidate  `json:"person,omitempty" doc:"Whom the plan found. Identifiers and names need pii clearance."`
	// Unnamed says why the person's identifiers and names could not be read.
	Unnamed string `json:"unnamed,omitempty"`
	// Removals is what the newest plan takes from each database or other store.
	Removals []Removal        `json:"removals,omitempty"`
	Retained ledger.Retention `json:"retained,omitempty"`
	Narrow   bool             `json:"narrow,omitempty"`
}

// Removal is what a recorded plan takes from one place: datoms of some attributes, or else records.
type Removal struct {
	Place      string   `json:"place"`
	Datoms     int      `json:"datoms,omitempty"`
	Attributes []string `json:"attributes,omitempty"`
	ledger.Counts
}
