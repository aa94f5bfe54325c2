package console

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

const auditPath = Root + "audit"

// auditRow is an entry of the audit record, in words.
type auditRow struct {
	api.AuditEntry
	Act, Says string
	// Requests are those that a hold's entry lists.
	Requests []string
}

var holdActs = map[string][2]string{
	"hold-lifted":        {"Hold released", "it had stopped"},
	"hold-came-too-late": {"Hold came too late", "for"},
	"hold-extended":      {"Hold widened", "to what the person has gained"},
}

// position is how an operator's act names a consumer's event, as in "cache-erase from 12".
var position = regexp.MustCompile(`([\w-]+)-(\w+) (from|at) (\d+)`)

func newAuditRow(e api.AuditEntry) auditRow {
	row := auditRow{AuditEntry: e, Act: label(e.Action), Says: detail(e)}
	if act, known := holdActs[e.Action]; known {
		if row.Act, row.Says, row.Requests = act[0], act[1], strings.Fields(e.Detail); e.Action == "hold-lifted" && e.Detail == "" {
			row.Says = "no request waited for it"
		}
	}
	if e.About == "fleet" && (e.Action == "replayed" || strings.HasPrefix(e.Action, "parked-")) {
		row.Says = position.ReplaceAllString(e.Detail, "the $2 step of $1 $3 event $4")
	}
	return row
}

// Subject names what an entry is about, if that is neither a request nor a hold.
func (r auditRow) Subject() string {
	if sort, _, _ := strings.Cut(r.Action, "-"); uuid.Validate(r.About) == nil && (sort == "token" || sort == "deactivation" || sort == "document") {
		return capital(sort) + " " + short(r.About)
	} else if uuid.Validate(r.About) == nil {
		return short(r.About)
	} else if r.About == "fleet" {
		return "The fleet"
	}
	return r.About
}

func (v *visit) audit() error {
	query := url.Values{"newest_first": {"true"}, "limit": {fmt.Sprint(pageSize)}, "cursor": {v.r.URL.Query().Get("cursor")}}
	page, err := call[api.AuditPage](v, getAudit+"?"+query.Encode(), nil)
	if err != nil {
		return err
	}
	data := struct {
		api.AuditPage
		Rows []auditRow
	}{AuditPage: page}
	for _, e := range page.Entries {
		data.Rows = append(data.Rows, newAuditRow(e))
	}
	return v.show("audit", "Audit record", data)
}
