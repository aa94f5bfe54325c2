package screen

import (
	"cmp"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Time returns a time as every command prints it.
func Time(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// State returns a request's state, and whether it is stalled.
func State(r api.Request) string {
	if r.Stalled {
		return string(r.State) + ", stalled"
	}
	return string(r.State)
}

// Due returns the day on which an open request is next due, and how that stands.
func Due(r api.Request) string {
	if r.Deadline.IsZero() || r.State.Ended() {
		return "-"
	}
	return strings.TrimSpace(cmp.Or(r.AnswerBy, r.Deadline).UTC().Format(time.DateOnly) + " " + string(r.Urgency))
}

// Request prints a request, stage by stage.
func (w *Writer) Request(r api.Request) {
	w.Outcome(r)
	w.Line("Received %s, updated %s.", Time(r.Received), Time(r.Updated))
	w.asked(r.Asked, r.Received, r.IdentityCheck)
	if r.Regulation != "" {
		w.Line("Regulation: %s, due by %s. %s", r.Regulation, Time(r.DueBy()), strings.ToUpper(string(r.Urgency)))
	}
	if !r.AnswerBy.IsZero() && !r.State.Ended() {
		w.Line("The decision is due by %s.", Time(r.AnswerBy))
	}
	switch x := r.Excision; {
	case r.Export != nil && r.Export.Archive != "":
		w.Line("Exports the person's data: %s, in an archive that is deleted at %s.", Count(r.Export.Records, "record"), Time(r.Export.Expires))
	case r.Export != nil:
		w.Line("Exports the person's data, and removes nothing.")
	case x == nil:
	case x.T != 0:
		w.Line("Follows the excision that was transacted directly at t %d, in %s.", x.T, x.Database)
	case x.From != "":
		w.Line("Drops %s where %s is before %s.", cmp.Or(strings.Replace(x.Store(), "/", " ", 1), x.Attribute+" of "+x.Database), x.From, Time(x.Before))
	case x.Store() != "":
		w.Line("Drops the rows of %s from before %s.", strings.Replace(x.Store(), "/", " ", 1), Time(x.Before))
	default:
		w.Line("Excises %s, in %s.", describeExcision(x.Excision, x.Entities), x.Database)
	}
	for _, id := range r.Releases {
		w.Line("The time of some kept records came later: see request %s, and its receipt.", id)
	}
	for _, x := range r.Exceptions {
		w.Line("Accepted as an exception: %s %s %s", x.Store, x.Place, strings.Join(x.Attributes, ", "))
	}
	for _, s := range r.Stages {
		w.stage(s, databaseWidth(r))
	}
}

func (w *Writer) asked(asked, received time.Time, identityCheck string) {
	if !asked.IsZero() && Time(asked) != Time(received) {
		w.Line("The person asked %s.", Time(asked))
	}
	if identityCheck != "" {
		w.Line("Their identity was checked: %s.", identityCheck)
	}
}

// Outcome prints where a request stands, and what holds it up.
func (w *Writer) Outcome(r api.Request) {
	w.Line("Request %s: %s", r.ID, State(r))
	if x := r.Excision; x != nil && len(x.Unmatched) > 0 {
		w.Line("  %s", api.Unmatched(x.Unmatched, len(x.Entities)))
	}
	w.Obstacles(r)
	w.retained(r.Retained)
}

// Obstacles prints what a request waits for, if anything.
func (w *Writer) Obstacles(r api.Request) {
	if r.Note != "" {
		w.Line("  %s", r.Note)
	}
	w.candidates(r.Candidates)
	for _, s := range r.Stalls {
		at := s.Service
		if !strings.HasSuffix(at, "-"+s.Place()) { // a configured store's services bear its name
			at = strings.TrimSpace(at + " " + s.Place())
		}
		w.Line("  %s in %s since %s: %s", map[bool]string{true: "delayed", false: "stalled"}[s.Retrying && !r.Stalled], at, Time(s.Since), s.Cause)
	}
}

// Stages returns a function that is given a request again and again. It prints
// each stage once, when it has finished, and shows the next one as progress.
func (w *Writer) Stages(p *Progress) func(api.Request) {
	printed := map[[2]string]bool{}
	return func(r api.Request) {
		next := ""
		for _, s := range r.Stages {
			key := [2]string{string(s.Name), s.Place()}
			switch {
			case s.Done.IsZero():
				next = cmp.Or(next, strings.TrimSpace(string(r.State)+": "+key[0]+" "+key[1]))
			case !printed[key]:
				printed[key] = true
				w.stage(s, databaseWidth(r))
			}
		}
		p.Set(cmp.Or(r.Note, next, string(r.State)))
	}
}

func databaseWidth(r api.Request) (width int) {
	for _, s := range r.Stages {
		width = max(width, len(s.Place()))
	}
	return width
}

func (w *Writer) stage(s ledger.Stage, width int) {
	mark, facts := "done", s.Amounts(Count, "datom")
	if s.Done.IsZero() {
		if mark = "to do"; !s.Until.IsZero() {
			facts = append(facts, "waits until "+Time(s.Until))
		}
	}
	w.Line("  %-5s  %-9s  %-*s  %s", mark, s.Name, width, s.Place(), strings.Join(facts, ", "))
}
