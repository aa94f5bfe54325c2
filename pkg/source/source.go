// Package source is the contract between expunge and a source database: one
// shard of one Datomic-like database. Package sourcetest checks an implementation.
package source

import (
	"context"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// Source is one database. Its methods are safe for concurrent use, its reads
// see every transaction that returned before them, and none of its errors
// holds a value. A sequence ends after its first error, and the caller may use
// the source while it ranges over one.
type Source interface {
	// Info reports the database's present state.
	Info(ctx context.Context) (Info, error)

	// Schema returns every installed attribute.
	Schema(ctx context.Context) (datom.Schema, error)

	// Load transacts EDN files in order; each top-level vector is one
	// transaction. After an error nothing has changed. Bad input is an *InputError.
	Load(ctx context.Context, files iter.Seq2[File, error]) (Loaded, error)

	// Log returns the transactions with from <= t < to, in t order, each one
	// whole and always in the same order. The bootstrap is not in the log.
	Log(ctx context.Context, from, to int64) iter.Seq2[datom.Datom, error]

	// History returns every assertion and retraction that q selects, each once.
	// The datoms of one entity and attribute come in t order.
	History(ctx context.Context, q Query) iter.Seq2[datom.Datom, error]

	// Lookup returns every assertion and retraction of an attribute whose value
	// m normalises to one of values, in t order.
	Lookup(ctx context.Context, attribute string, m Matcher, values []string) ([]datom.Datom, error)

	// Excise records the excisions in one transaction and returns its t. They
	// take effect with the next indexing job. Their own T is ignored.
	Excise(ctx context.Context, excisions []Record) (int64, error)

	// Excisions returns the permanent records made for a request, in t order.
	// With an empty request it returns all of them, whoever made them.
	Excisions(ctx context.Context, request string) ([]Record, error)

	// RequestIndex starts an indexing job and does not wait for it. A job may
	// cost as much as the whole database: ask once for a batch.
	RequestIndex(ctx context.Context) error

	// SyncExcise waits until every excision up to t has taken effect. It waits
	// as long as ctx allows, so give ctx a timeout.
	SyncExcise(ctx context.Context, t int64) error

	// CollectGarbage asks the source to free the storage that indexing jobs gave
	// up before a time. It need not wait for that.
	CollectGarbage(ctx context.Context, before time.Time) error
}

// Info is a database's present state.
type Info struct {
	// BasisT is the t of the newest transaction. It is below datom.FirstT
	// while the log is empty.
	BasisT int64 `json:"basis_t"`
	// ExcisesFulltext and ExcisesNoHistory report whether an excision is sure
	// to remove the values of such attributes.
	ExcisesFulltext  bool `json:"excises_fulltext"`
	ExcisesNoHistory bool `json:"excises_no_history"`
	// KeepsGarbage means that excised values stay in storage until CollectGarbage.
	KeepsGarbage bool `json:"keeps_garbage"`
}

// Query selects the datoms that meet any one of its fields.
type Query struct {
	Entities   []int64  // the datoms of these entities
	RefsTo     []int64  // the refs to these entities
	Attributes []string // the datoms of these attributes
}

// Matcher reduces the spellings of a value to one. catalog.Match implements it.
type Matcher interface {
	// String names the rule. Equal names are the same rule.
	String() string
	// Normalize returns the one spelling, or false if the text is no such value.
	Normalize(text string) (string, bool)
}

// Record is the permanent record of one excision.
type Record struct {
	datom.Excision
	// Request is the request that asked for it, kept under expunge/request.
	// It is empty for an excision that was transacted directly.
	Request string `json:"request,omitempty"`
	T       int64  `json:"t,omitempty"`
}

// File is one named stream of EDN transactions.
type File struct {
	Name string
	Data io.Reader
}

// Loaded counts what Load added to the log.
type Loaded struct {
	Transactions int   `json:"transactions"`
	Datoms       int   `json:"datoms"`
	BasisT       int64 `json:"basis_t"`
}

// InputError is input that a source refuses. It names places and attributes,
// never values.
type InputError struct {
	File   string // empty when the input was no file
	Line   int
	Reason string
}

func (e *InputError) Error() string {
	if e.File == "" {
		return e.Reason
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Reason)
}

// Collect reads a whole sequence into memory.
func Collect(datoms iter.Seq2[datom.Datom, error]) ([]datom.Datom, error) {
	var all []datom.Datom
	for d, err := range datoms {
		if err != nil {
			return nil, err
		}
		all = append(all, d)
	}
	return all, nil
}
