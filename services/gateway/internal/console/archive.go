package console

import (
	"net/http"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

const (
	postExport = "POST /v1/exports"
	getArchive = "GET /v1/requests/{id}/archive"
)

var errNoClearance = &refusal{Status: http.StatusForbidden, Detail: "this needs pii clearance"}

func (v *visit) draftExport() error {
	if !v.Caller.PII {
		return errNoClearance
	}
	d := v.readDraft()
	d.Once = once()
	return v.show("new-export", "New export", d)
}

func (v *visit) submitExport() error {
	d := v.readDraft()
	d.Action = ""
	return v.file(d, postExport, "The export is submitted.")
}

// passing hands a successful answer of the API on to the browser as it comes, and keeps any other.
type passing struct {
	*answer
	to http.ResponseWriter
}

func (p passing) Write(data []byte) (int, error) {
	if p.status != http.StatusOK {
		return p.answer.Write(data)
	}
	for _, name := range []string{"Content-Type", "Content-Length", "Content-Disposition"} {
		p.to.Header().Set(name, p.header.Get(name))
	}
	return p.to.Write(data)
}

// Unwrap lets the API set the connection's deadlines.
func (p passing) Unwrap() http.ResponseWriter { return p.to }

func (v *visit) archive() error {
	a := &answer{header: http.Header{}, status: http.StatusOK}
	if err := v.ask(passing{a, v.w}, fill(getArchive, v.id()), http.NoBody); err != nil || a.status == http.StatusOK {
		return err
	}
	return a.refusal()
}

// exportSteps is steps for an export.
func exportSteps(r api.Request) []step {
	made := r.State == ledger.Exported
	return way(r, made, []milestone{
		{step{Name: "Find the person"}, made || r.Waits == ledger.Archive},
		{step{Name: "Make the archive"}, made},
	})
}
