package console

import (
	"cmp"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/streams"
)

// How a step stands. The words are shown, and are the stylesheet's classes.
const (
	done    = "done"
	working = "working"
	waits   = "waiting"
	stalled = "stalled"
	ended   = "ended"
	ahead   = "ahead"
)

type step struct{ Name, Status, Detail string }

// lane is the stages of one database and its copies, or the one stage of another store.
type lane struct {
	Place string
	Steps []step
}

var stageNames = map[ledger.StageName]string{
	ledger.Source: "Database", ledger.Discovery: "Find copies", ledger.Segments: "Log segments", ledger.Cache: "Cache",
}

// serviceOf returns the service that does a stage of a lane.
func serviceOf(s ledger.Stage) string {
	if s.Store != "" {
		return streams.StoreService(s.Store)
	}
	return cmp.Or(map[ledger.StageName]string{ledger.Source: "excisor", ledger.Segments: "extractor", ledger.Datasets: "serving"}[s.Name], string(s.Name))
}

// steps returns a request's whole way, in the large.
func steps(r api.Request) []step {
	if r.Export != nil {
		return exportSteps(r)
	}
	stage := func(name ledger.StageName) ledger.Stage {
		if i := slices.IndexFunc(r.Stages, func(s ledger.Stage) bool { return s.Name == name }); i >= 0 {
			return r.Stages[i]
		}
		return ledger.Stage{}
	}
	plan, verify, notify := stage(ledger.Plan), stage(ledger.Verify), stage(ledger.Notify)
	erased := r.State.Authorised() && r.State.Ended()
	removing := slices.ContainsFunc(r.Stages, func(s ledger.Stage) bool { return s.Place() != "" && s.Done.IsZero() })
	return way(r, erased, []milestone{
		{step{Name: "Plan", Detail: amounts(plan)}, !plan.Done.IsZero()},
		{step{Name: "Decide"}, r.State.Authorised()},
		{step{Name: "Erase"}, erased || r.State.Authorised() && !removing},
		{step{Name: "Verify", Detail: dayOf(verify.Done)}, erased && !r.Rechecking},
		{step{Name: "Notify", Detail: amounts(notify)}, !notify.Done.IsZero()},
		{step{Name: "Complete"}, r.State == ledger.Completed},
	})
}

type milestone struct {
	step
	finished bool
}

// way says how each step of a request stands. fulfilled means that it has done what it was for.
func way(r api.Request, fulfilled bool, all []milestone) (way []step) {
	reached := false
	for _, s := range all {
		switch {
		case s.finished:
			s.Status = done
		case reached:
			s.Status = ahead
		case r.State.Ended() && !fulfilled:
			return append(way, step{Name: label(r.State), Status: ended, Detail: "Nothing was removed"})
		case r.Stalled:
			s.Status, s.Detail = stalled, "Stalled"
		case len(r.Paused) > 0 || r.Waits != "" && r.Waits != ledger.Archive && !r.Rechecking:
			s.Status, s.Detail = waits, waiting(r)
		default:
			s.Status, s.Detail = working, "In progress"
		}
		way, reached = append(way, s.step), reached || !s.finished
	}
	return way
}

func dayOf(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return day(t)
}

func lanes(r api.Request) (all []lane) {
	for _, s := range r.Stages {
		if s.Place() == "" {
			continue
		}
		i := slices.IndexFunc(all, func(l lane) bool { return l.Place == s.Place() })
		if i < 0 {
			i, all = len(all), append(all, lane{Place: s.Place()})
		}
		next := step{Name: cmp.Or(stageNames[s.Name], label(s.Name))}
		switch {
		case !s.Done.IsZero():
			next.Status, next.Detail = done, cmp.Or(amounts(s), s.Nothing())
		case slices.ContainsFunc(all[i].Steps, func(before step) bool { return before.Status != done }):
			next.Status = ahead
		case slices.ContainsFunc(r.Stalls, func(stall ledger.Stall) bool { return stall.Place() == s.Place() }):
			next.Status, next.Detail = stalled, "Stalled"
		case slices.Contains(r.Paused, serviceOf(s)):
			next.Status, next.Detail = waits, "Paused"
		case !s.Until.IsZero() && s.Name == ledger.Verify:
			next.Status, next.Detail = waits, "Replaced files stay until "+moment(s.Until)
		case !s.Until.IsZero():
			next.Status, next.Detail = waits, "Batched until "+moment(s.Until)
		default:
			next.Status, next.Detail = working, "In progress"
		}
		all[i].Steps = append(all[i].Steps, next)
	}
	return all
}
