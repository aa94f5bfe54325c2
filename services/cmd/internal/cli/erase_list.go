package cli

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/services/cmd/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/cmd/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/cmd/internal/list"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
)

// maxFaults is how many bad rows one run reports.
const maxFaults = 20

// batch is a list of people on its way through erase.
type batch struct {
	*app
	file     string
	rows     []list.Row
	requests []api.Request // by row, once submitted
	created  int
	capitals bool // the list's kinds are known only in lower case
}

// eraseList erases everyone in a file. shared has what rows leave unsaid.
func (a *app) eraseList(ctx context.Context, file string, shared api.Submission, m manner) error {
	b := &batch{app: a, file: file}
	if err := b.read(shared); err != nil {
		return err
	}
	if err := b.check(ctx); err != nil {
		return err
	}
	if !m.yes {
		if err := b.plan(ctx); err != nil {
			return err
		}
		if err := a.confirm(ctx, "Submit "+screen.Count(len(b.rows), "request")+"? An erasure cannot be undone."); err != nil {
			return err
		}
	}
	if err := b.submit(ctx); err != nil {
		return err
	}
	if m.wait {
		if err := b.wait(ctx); err != nil {
			return fmt.Errorf("%w; the requests stand, and the same command follows them again", err)
		}
	}
	if err := b.report(m.wait); err != nil || !m.wait {
		return err
	}
	return exit(listCode(b.requests))
}

func (b *batch) read(shared api.Submission) (err error) {
	in := b.stdin
	if b.file != "-" {
		f, _, err := openInput(b.file)
		if err != nil {
			return err
		}
		defer f.Close()
		in = f
	}
	if b.rows, err = list.Read(b.file, in); err != nil {
		return usagef("%v", err)
	}
	for i := range b.rows {
		s := &b.rows[i].Submission
		s.Regulation, s.Action = cmp.Or(s.Regulation, shared.Regulation), cmp.Or(s.Action, shared.Action)
	}
	return nil
}

func (b *batch) place(i int) string { return fmt.Sprintf("%s:%d", b.file, b.rows[i].Line) }

// each calls step for one row after another, showing progress, until it fails.
func (b *batch) each(doing string, step func(i int, progress *screen.Progress) error) error {
	progress := b.Progress(doing)
	defer progress.Stop()
	for i := range b.rows {
		progress.Set(fmt.Sprintf("%s %d of %d", doing, i+1, len(b.rows)))
		progress.At(int64(i), int64(len(b.rows)))
		if err := step(i, progress); err != nil {
			return err
		}
	}
	return nil
}

func (b *batch) check(ctx context.Context) error {
	var faults problems
	err := b.each("checking row", func(i int, _ *screen.Progress) error {
		err := b.checkRow(ctx, &b.rows[i].Submission)
		if !client.BadInput(err) {
			return err
		}
		if faults = append(faults, b.place(i)+": "+err.Error()); len(faults) == maxFaults {
			return append(faults, "nothing was submitted, and later rows were not checked")
		}
		return nil
	})
	if err == nil && faults != nil {
		return append(faults, "nothing was submitted")
	}
	return err
}

// checkRow also accepts headers such as "Email" and "CPF", as spreadsheets have
// them. That is never a guess: no two kinds differ only in case.
func (b *batch) checkRow(ctx context.Context, s *api.Submission) error {
	asTyped := b.fleet.Check(ctx, *s)
	if !client.BadInput(asTyped) {
		return asTyped
	}
	lower := api.Identifiers{}
	for kind, values := range s.Identifiers {
		kind = strings.ToLower(kind)
		lower[kind] = append(lower[kind], values...)
	}
	s.Identifiers = lower
	err := b.fleet.Check(ctx, *s)
	if b.capitals = b.capitals || err == nil; !b.capitals && client.BadInput(err) {
		return asTyped
	}
	return err
}

func (b *batch) plan(ctx context.Context) error {
	return b.each("planning row", func(i int, _ *screen.Progress) error {
		plan, err := b.fleet.PlanErasure(ctx, b.rows[i].Submission, nil)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", b.place(i), err)
		case plan.Outcome == api.NotFound:
			b.Err.Line("%s: nothing matches", b.place(i))
		case plan.Outcome == api.Ambiguous:
			b.Err.Line("%s: matches %s, and would be held", b.place(i), screen.Count(len(plan.Candidates), "person"))
		default:
			var databases []string
			for _, d := range plan.Databases {
				databases = append(databases, d.Database)
			}
			b.Err.Line("%s: %s in %s", b.place(i), screen.Count(plan.Datoms, "datom"), strings.Join(databases, ", "))
		}
		return nil
	})
}

func (b *batch) submit(ctx context.Context) error {
	return b.each("submitting row", func(i int, _ *screen.Progress) error {
		submitted, err := b.fleet.Submit(ctx, b.rows[i].Submission)
		switch {
		case err != nil && b.created > 0:
			// Whatever the cause, exit 2 would claim that nothing was changed.
			return &exitError{exitFailed, fmt.Errorf("%s: %w; the rows above it were submitted, and the same list makes no duplicates", b.place(i), err)}
		case err != nil:
			return fmt.Errorf("%s: %w", b.place(i), err)
		case submitted.Created:
			b.created++
		}
		b.requests = append(b.requests, submitted.Request)
		return nil
	})
}

func (b *batch) wait(ctx context.Context) error {
	return b.each("waiting for row", func(i int, progress *screen.Progress) (err error) {
		b.requests[i], err = b.fleet.Wait(ctx, b.requests[i], func(r api.Request) {
			if r.Note != "" {
				progress.Set(b.place(i) + ": " + r.Note)
			}
		}, progress.Set)
		return err
	})
}

// report prints each row's request, then a summary.
func (b *batch) report(waited bool) error {
	tally := map[string]int{}
	for i, r := range b.requests {
		tally[verdict(r)]++
		err := b.result(struct {
			Line int `json:"line"`
			api.Request
		}{b.rows[i].Line, r}, func() {
			b.Out.Line("%s  %s  %s", b.place(i), r.ID, screen.State(r))
			if r.Stalled || r.Attention {
				b.Out.Obstacles(r)
			}
		})
		if err != nil {
			return err
		}
	}
	summary := "all accepted"
	if waited {
		summary = fmt.Sprintf("%d erased, %d held, %d not found", tally["erased"], tally["held"], tally["not-found"])
		for _, rare := range []string{"under review", "stalled", "cancelled", "rejected"} {
			if tally[rare] > 0 {
				summary += fmt.Sprintf(", %d %s", tally[rare], rare)
			}
		}
	}
	b.prose().Line("%s: %s.", screen.Count(len(b.rows), "row"), summary)
	if known := len(b.rows) - b.created; known > 0 {
		b.prose().Line("%s had been submitted before, and made no new request.", screen.Count(known, "row"))
	}
	return nil
}

// verdict is what a request counts as in the summary.
func verdict(r api.Request) string {
	switch {
	case waitCode(r) == exitDone:
		return "erased"
	case r.Stalled:
		return "stalled"
	case r.Attention && r.State != ledger.Held:
		return "under review"
	}
	return string(r.State)
}

func listCode(requests []api.Request) int {
	attention, matched := false, false
	for _, r := range requests {
		if verdict(r) == "stalled" {
			return exitFailed
		}
		attention, matched = attention || r.Attention, matched || r.State != ledger.NotFound
	}
	switch {
	case attention:
		return exitAttention
	case !matched:
		return exitNoMatch
	}
	return exitDone
}
