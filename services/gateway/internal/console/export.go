package console

import (
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// bom makes a spreadsheet read the file as UTF-8.
const bom = "\uFEFF"

// cell keeps a spreadsheet from taking text for a formula. It is always quoted,
// which encoding/csv cannot do, since some spreadsheets split at semicolons too.
func cell(text string) string {
	if first := strings.TrimLeftFunc(text, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }); first != "" &&
		(first != text || strings.ContainsRune("=+-@＝＋－＠", []rune(first)[0])) {
		text = "'" + text
	}
	return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
}

func (v *visit) row(cells ...string) {
	for i, text := range cells {
		cells[i] = cell(text)
	}
	_, _ = io.WriteString(v.w, strings.Join(cells, ",")+"\r\n") // if the browser has gone, the next call fails
}

func (v *visit) beginCSV(name string, header ...string) {
	v.download("text/csv; charset=utf-8", name)
	_, _ = io.WriteString(v.w, bom) // as in row
	v.row(header...)
}

func stamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

func (v *visit) exportRequests() error {
	search, err := v.filter()
	if err != nil {
		return err
	}
	search.Text, search.Limit = v.field("text"), api.MaxPage
	page, err := call[api.RequestPage](v, searchRequests, search)
	if err != nil {
		return err
	}
	v.beginCSV("requests.csv", "id", "request", "state", "stalled", "origin", "regulation", "received", "updated", "answer_by", "deadline", "urgency", "note", "last_error", "asked", "ended", "identity_check", "extension_grounds")
	for err == nil {
		for _, r := range page.Requests {
			var causes []string
			for _, stall := range r.Stalls {
				causes = append(causes, stall.Cause)
			}
			v.row(r.ID, what(r), string(r.State), strconv.FormatBool(r.Stalled), r.Origin, r.Regulation, stamp(r.Received), stamp(r.Updated),
				stamp(r.AnswerBy), stamp(r.Deadline), string(r.Urgency), r.Note, strings.Join(causes, "\n"), stamp(r.Asked), stamp(r.Ended), r.IdentityCheck, r.Grounds)
		}
		if search.Cursor = page.Next; page.Next == "" {
			return nil
		}
		page, err = call[api.RequestPage](v, searchRequests, search)
	}
	v.Abort(v.r.Context()) // half a list must not pass for a whole one
	return nil
}

func (v *visit) exportTrail() error {
	trail, err := call[api.AuditPage](v, fill(getTrail, v.id()), nil)
	if err != nil {
		return err
	}
	v.beginCSV("audit-"+v.id()+".csv", "at", "actor", "action", "detail", "reason", "reason_erased")
	for _, e := range trail.Entries {
		v.row(stamp(e.At), e.Actor, e.Action, e.Detail, e.Reason, strconv.FormatBool(e.ReasonErased))
	}
	return nil
}
