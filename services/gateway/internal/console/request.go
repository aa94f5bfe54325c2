package console

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// requestPage is the page of one request.
type requestPage struct {
	api.Request
	Brief      api.Brief
	Steps      []step
	Lanes      []lane
	Decisions  []decision
	Trail      []api.AuditEntry
	Deliveries []journal.Delivery
	HasReceipt bool
	// HasAnswer means that there is something to tell the person.
	HasAnswer bool
	Backups   string
	// Missing says what could not be fetched. The rest of the page is still of use.
	Missing []string
}

func (v *visit) request() error {
	after, _ := strconv.Atoi(v.r.URL.Query().Get("after")) // without it, the API answers at once
	r, err := call[api.Request](v, fmt.Sprint(fill(getRequest, v.id()), "?after=", after), nil)
	if err != nil {
		return err
	}
	d := requestPage{Request: r, Steps: steps(r), Lanes: lanes(r), HasReceipt: r.State.Authorised() && r.State.Ended()}
	d.HasAnswer = !r.Asked.IsZero() && r.Export == nil && (r.State.Ended() || r.Extended)
	fetched := func(what string, err error) bool {
		if err != nil {
			d.Missing = append(d.Missing, what+" cannot be shown now: "+err.Error())
		}
		return err == nil
	}
	candidates, err := v.candidates(r)
	fetched("who the candidates are", err)
	if v.May(getBrief) && (r.State.Undecided() || r.State.Authorised()) {
		d.Brief, err = call[api.Brief](v, fill(getBrief, r.ID), nil)
		if fetched("the person and the plan", err) && d.Brief.Unnamed != "" {
			fetched("the person’s name", errors.New(d.Brief.Unnamed))
		}
		if strings.HasPrefix(d.Brief.Key, oncePrefix) {
			d.Brief.Key = ""
		}
	}
	d.Decisions = v.decisions(r, d.Brief, candidates)
	if v.May(getTrail) {
		trail, err := call[api.AuditPage](v, fill(getTrail, r.ID), nil)
		if fetched("the audit trail", err) {
			d.Trail = trail.Entries
		}
	}
	if (d.HasReceipt || d.HasAnswer) && v.May(getNotices) {
		notices, err := call[journal.Notices](v, fill(getNotices, r.ID), nil)
		if fetched("the notices", err) {
			d.Deliveries = notices.Deliveries
		}
	}
	if d.HasReceipt {
		proof, err := call[receipt.Receipt](v, fill(getReceipt, r.ID), nil)
		if fetched("the date of the last backup", err) {
			d.Backups = lastBackup(r, proof)
		}
	} else if !r.State.Ended() && r.Export == nil {
		d.Backups = "Known once it is erased"
	}
	return v.show("request", "Request "+short(r.ID), d)
}

// candidates has their identifiers too, if the caller may see those and they can be had.
func (v *visit) candidates(r api.Request) (bare []api.Candidate, err error) {
	if len(r.Candidates) > 0 && v.Caller.PII && v.May(getCandidates) {
		var described api.Candidates
		if described, err = call[api.Candidates](v, fill(getCandidates, r.ID), nil); err == nil {
			return described.Candidates, nil
		}
	}
	for _, entities := range r.Candidates {
		bare = append(bare, api.Candidate{Entities: entities})
	}
	return bare, err
}

// lastBackup says when the last backup that holds the erased data expires.
func lastBackup(r api.Request, proof receipt.Receipt) string {
	backups := slices.DeleteFunc(slices.Clone(proof.Remains), func(left receipt.Remainder) bool {
		return left.Store != receipt.Backups && left.Store != receipt.Garbage
	})
	var last time.Time
	if r.Waits == ledger.Expiry {
		last = r.Until
	}
	for _, left := range backups {
		date, dated := left.Until.Time()
		if !dated {
			return "No known date: see the receipt"
		} else if date.After(last) {
			last = date
		}
	}
	switch {
	case last.IsZero():
		return "No known backup holds the data"
	case r.State == ledger.Completed:
		return "It has expired"
	}
	return moment(last)
}

func (v *visit) receipt() error {
	proof, err := call[receipt.Receipt](v, fill(getReceipt, v.id()), nil)
	if err != nil {
		return err
	}
	return v.show("receipt", "Receipt "+short(proof.Request), proof)
}

// signed downloads a signed statement as it is.
func signed(route, name string) func(*visit) error {
	return func(v *visit) error {
		statement, err := call[json.RawMessage](v, fill(route, v.id()), nil)
		if err != nil {
			return err
		}
		v.download("application/json", name+"-"+v.id()+".json")
		_, _ = v.w.Write(append(statement, '\n')) // the browser has gone
		return nil
	}
}
