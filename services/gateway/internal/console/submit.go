package console

import (
	"cmp"
	"crypto/rand"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// identifierField is one kind of identifier in a form.
type identifierField struct{ Kind, Value string }

func (v *visit) identifierFields() (fields []identifierField) {
	for _, kind := range slices.Sorted(maps.Keys(v.Config.Catalog.Identifiers)) {
		fields = append(fields, identifierField{kind, strings.TrimSpace(v.field("id-" + kind))})
	}
	return fields
}

func (v *visit) identifiers() api.Identifiers {
	ids := api.Identifiers{}
	for _, f := range v.identifierFields() {
		if f.Value != "" {
			ids.Add(f.Kind, f.Value)
		}
	}
	return ids
}

// draft is a new request on its way through the form, the plan and the confirmation.
type draft struct {
	api.Submission
	Fields               []identifierField
	Regulations, Actions []string
	// Default is the regulation of a request that names none.
	Default  string
	Confirms bool
	// Day is when the person asked, as the form has it.
	Day string
	// Once stands in for a missing key, so that confirming twice makes one request.
	Once string
	// Posted means that the form has come back from its plan.
	Posted bool
	Plan   *api.Plan // nil if the caller may not see it
}

func (v *visit) readDraft() draft {
	c := v.Config
	d := draft{
		Submission: api.Submission{
			Key: strings.TrimSpace(v.field("key")), Identifiers: v.identifiers(), Regulation: cmp.Or(v.field("regulation"), c.Deadlines.Default),
			Action: v.field("action"), ConfirmTo: strings.TrimSpace(v.field("confirm_to")),
			IdentityCheck: v.field("identity_check"), Language: v.field("language"),
		},
		Fields: v.identifierFields(), Regulations: slices.Sorted(maps.Keys(c.Deadlines.Regulations)),
		Default: c.Deadlines.Default, Confirms: len(c.Notify.Confirm.Domains) > 0,
	}
	d.Posted, d.Shown = v.r.Method == http.MethodPost, v.field("shown")
	d.Day = strings.TrimSpace(v.field("asked"))
	d.Asked, _ = time.Parse(time.DateOnly, d.Day) // check refuses what this cannot read
	for _, a := range c.Catalog.Actions {
		d.Actions = append(d.Actions, a.Name)
	}
	if usual, ok := c.Catalog.Action(""); ok {
		d.Action = cmp.Or(d.Action, usual.Name)
	}
	return d
}

// oncePrefix marks a key that nobody gave.
const oncePrefix = "console-once-"

func once() string { return oncePrefix + rand.Text() }

func (d draft) check() error {
	if d.Day != "" && d.Asked.IsZero() {
		return invalid("the day on which the person asked must be written as in 2024-05-01")
	}
	return nil
}

func (v *visit) draft() error { return v.show("new", "New request", v.readDraft()) }

func (v *visit) preview() error {
	d := v.readDraft()
	if err := d.check(); err != nil {
		return err
	} else if _, err := call[struct{}](v, checkRequest, d.Submission); err != nil {
		return err
	}
	if d.Once = once(); v.May(postPlan) {
		plan, err := call[api.Plan](v, postPlan+"?names=true", d.Submission)
		if err != nil {
			return err
		}
		d.Plan = &plan
	}
	return v.show("plan", "Confirm the request", d)
}

func (v *visit) submit() error {
	return v.file(v.readDraft(), postRequest, "The request is submitted.")
}

// file sends a draft to the API, and goes to the page of its request.
func (v *visit) file(d draft, route, result string) error {
	if err := d.check(); err != nil {
		return err
	}
	s := d.Submission
	s.Key = cmp.Or(s.Key, v.field("once"))
	r, err := call[api.Request](v, route, s)
	if err != nil {
		return err
	}
	if v.answered != http.StatusAccepted {
		return v.finish(requestPath(r.ID), notice{"This key already names the request below, so no new one was made.", true})
	}
	return v.finish(requestPath(r.ID), notice{Text: result})
}
