// Package vaultapi declares the calls that the vault answers, so that a caller need not link the service.
package vaultapi

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
)

// The questions about documents. All but PutDocument and ListDocuments take a document's id.
const (
	PutDocument      rpc.Method[transfer.Call[NewDocument], Document] = "vault.put"
	ReadDocument     rpc.Method[transfer.Call[string], int64]         = "vault.read"
	DescribeDocument rpc.Method[string, Document]                     = "vault.describe"
	ListDocuments    rpc.Method[DocumentListing, DocumentPage]        = "vault.list"
	DeleteDocument   rpc.Method[string, Document]                     = "vault.delete"
	RestoreDocument  rpc.Method[string, Document]                     = "vault.restore"
)

// These are legal's, and also reach the documents that are hidden while their owner is held.
const (
	ReadHeld     rpc.Method[transfer.Call[string], int64]  = "vault.read-held"
	DescribeHeld rpc.Method[string, Document]              = "vault.describe-held"
	ListHeld     rpc.Method[DocumentListing, DocumentPage] = "vault.list-held"
)

// The questions about an export's archive. Each takes its id.
const (
	DescribeArchive rpc.Method[string, Archive]              = "vault.describe-archive"
	ReadArchive     rpc.Method[transfer.Call[string], int64] = "vault.read-archive"
)

// Archive is an export's archive that can be fetched.
type Archive struct {
	Size      int64 `json:"size"`
	LegalOnly bool  `json:"legal_only,omitempty"`
}

func init() {
	DescribeArchive.Repeatable()
	DescribeHeld.Repeatable()
	ListHeld.Repeatable()
	DescribeDocument.Repeatable()
	ListDocuments.Repeatable()
}

// NewDocument says whose a document is.
type NewDocument struct {
	Identifiers api.Identifiers `json:"identifiers"`
	Name        string          `json:"name,omitempty" doc:"The uploaded file's name by default."`
	Size        int64           `json:"size,omitempty" doc:"If given, one over the limit is refused before it is sent."`
}

// Document is a document as its users see it.
type Document struct {
	ID    string `json:"id"`
	State string `json:"state" enum:"stored,deleted,destroyed"`
	// Name is left out where the call needs no pii clearance.
	Name   string    `json:"name,omitempty"`
	Size   int64     `json:"size"`
	Stored time.Time `json:"stored"`
	// Until is when a deleted document is destroyed, unless one of Holds still keeps it.
	Until time.Time `json:"until,omitzero"`
	Holds []string  `json:"holds,omitempty"`
}

// DocumentListing selects one page of documents, in the order of their ids.
type DocumentListing struct {
	Identifiers api.Identifiers `json:"identifiers,omitempty" doc:"Only this person's."`
	Deleted     bool            `json:"deleted,omitempty" doc:"Also the deleted ones that can be restored."`
	Cursor      string          `json:"cursor,omitempty"`
	Limit       int             `json:"limit,omitempty" doc:"From 1 to 500; 100 by default."`
}

// DocumentPage is one page of documents. Next is empty on the last.
type DocumentPage struct {
	Documents []Document `json:"documents"`
	Next      string     `json:"next,omitempty"`
}
