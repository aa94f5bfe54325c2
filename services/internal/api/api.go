// Package api declares the synchronous calls between the command line, the gateway and the services:
// each question, as an rpc.Method, and its bodies, most of which are the HTTP API's too.
package api

import (
	"encoding/json"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Plan shows what an erasure would remove. It holds no values, unless names were asked for.
type Plan struct {
	Outcome Outcome     `json:"outcome"`
	Datoms  int         `json:"datoms"`
	Catalog string      `json:"catalog,omitempty" doc:"The fingerprint of the catalog that made it."`
	Whom    string      `json:"whom,omitempty" doc:"A digest of whom it found, to send as a request's shown."`
	People  []Candidate `json:"people,omitempty" doc:"The person, or each candidate. Only with names=true."`
	Holds   []string    `json:"holds,omitempty" doc:"The legal holds that would stop the request."`
	// Identifiers counts the person's identifiers by kind, as given and as learned.
	Identifiers map[string]int `json:"identifiers,omitempty"`
	Databases   []DatabasePlan `json:"databases"`
	// Stores gives what would go from each store that is no database.
	Stores map[string]journal.Holding `json:"stores,omitempty"`
	Tags   map[string]string          `json:"tags,omitempty" doc:"The description of each tag that it reaches, and that has one."`
	// Warnings names the attributes that a source may be unable to excise, and
	// the kinds of the given identifiers that are not the person's.
	Warnings []string `json:"warnings,omitempty"`
	// Shared lists the components that would go, and that another entity has now.
	Shared []journal.Entity `json:"shared,omitempty"`
	journal.Verdicts
	Candidates [][]journal.Entity `json:"candidates,omitempty"`
	// Retained is what the law requires, and so would stay until its time is up.
	Retained ledger.Retention `json:"retained,omitempty"`
	// Narrow means that the action takes only its tags.
	Narrow bool `json:"narrow,omitempty"`
	// Unread counts everyone's stored identifiers that cannot be read.
	Unread []Unread `json:"unread,omitempty"`
	// Details has, by store, its own lines on what would become of which of its parts.
	Details map[string][]string `json:"details,omitempty"`
}

// Unread counts the values of one field that should be identifiers, and are none for certain.
type Unread struct {
	Store  string `json:"store" doc:"A database's short name, or series/NAME."`
	Field  string `json:"field"`
	Values int    `json:"values"`
}

// Outcome is the gist of a plan.
type Outcome string

// The outcomes.
const (
	Found     Outcome = "found"
	NotFound  Outcome = "not-found"
	Ambiguous Outcome = "ambiguous"
)

// DatabasePlan is what would go from one database and its copies.
type DatabasePlan struct {
	Database   string         `json:"database"`
	Excisions  []datom.Cut    `json:"excisions"`
	Datoms     int            `json:"datoms"`
	Attributes map[string]int `json:"attributes"` // datoms by attribute
	Ts         int            `json:"ts"`
	Segments   int            `json:"segments"`
	CacheParts int            `json:"cache_parts"`
	Rows       map[string]int `json:"rows"` // by dataset
}

// Verification asks for a request to be checked again.
type Verification struct {
	Request string `json:"request"`
	Deep    bool   `json:"deep"`
}

// RowQuery asks for a dataset's rows by key, or for one row by its id.
type RowQuery struct {
	Dataset string `json:"dataset"`
	Key     string `json:"key,omitempty"`
	ID      string `json:"id,omitempty"`
}

// Row is a served row.
type Row struct {
	ID      string          `json:"id"`
	Version int64           `json:"version"`
	Expires time.Time       `json:"expires,omitzero"`
	Values  json.RawMessage `json:"values"`
}

// Rows holds the rows that have one key: one for each entity.
type Rows struct {
	Rows []Row `json:"rows"`
}

// Settling asks a service to do now whatever is due.
type Settling struct {
	// Mend has requests bring the journal and the keyring in line with the ledger now.
	Mend bool `json:"mend,omitempty"`
	// Retry also sends the steps of stalled requests again.
	Retry bool `json:"retry"`
	// Swept says that the lake's writers have just removed the files that have lingered long enough.
	Swept bool `json:"swept,omitempty"`
}

// Settled is a service's answer.
type Settled struct {
	Stalled int `json:"stalled"` // requests
}

// Ts names transactions of one database.
type Ts struct {
	Database string  `json:"database"`
	Ts       []int64 `json:"ts"`
}

// Extraction describes one segment.
type Extraction struct {
	InitialT   int64  `json:"initial_t"`
	LastBatchT int64  `json:"last_batch_t"`
	LastT      int64  `json:"last_t"`
	Timestamp  int64  `json:"timestamp"` // when it was written, in epoch milliseconds
	Path       string `json:"path"`
}

// CacheWork names the cache to flush or rebuild. Empty means every cache.
type CacheWork struct {
	Database string `json:"database,omitempty"`
}

// CacheDone counts what a flush or a rebuild did.
type CacheDone struct {
	Requests int `json:"requests"` // deletions that were waiting
	Parts    int `json:"parts"`    // files written or removed
}

// Frame is one JSON line of a long answer. Progress frames come first; the last
// frame has the result or the error.
type Frame[T any] struct {
	Progress string   `json:"progress,omitempty"`
	Result   *T       `json:"result,omitempty"`
	Error    *Problem `json:"error,omitempty"`
}

// Problem is the part of an RFC 9457 error that clients need.
type Problem struct {
	Status int    `json:"status"`
	Detail string `json:"detail"`
}
