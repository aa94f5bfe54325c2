package cli

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/list"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

const (
	rowsAtOnce = 16
	// rowsPlanned is how many rows' plans are shown before the question.
	rowsPlanned = 200
)

// batch is a list of people on its way through erase.
type batch struct {
	*app
	list.List
	file     listFile
	outcomes []rowOutcome // by row, once submitted
	// unplanned means that the token may not ask whether anyone has returned.
	unplanned atomic.Bool
}

// rowOutcome is what became of a row.
type rowOutcome struct {
	Line int `json:"line"`
	api.Request
	// Created is false if the row had been submitted before.
	Created bool `json:"created"`
	// Returned means that its request had ended, and that its identifiers match data again.
	Returned bool `json:"returned,omitempty"`
}

// eraseList erases everyone in a file.
func (a *app) eraseList(ctx context.Context, file listFile, m manner) (err error) {
	b := &batch{app: a, file: file}
	if b.List, err = a.readList(ctx, file); err != nil {
		return err
	}
	if file.dryRun {
		return a.Result(struct {
			People int `json:"people"`
			list.List
		}{len(b.Rows), b.List}, func() {
			describeList(a.Out, b.List)
			a.Out.Line("The list is sound. Nothing was submitted.")
		})
	}
	if !m.yes {
		if err := b.plan(ctx); err != nil {
			return err
		}
		if err := a.confirm(ctx, "Submit "+screen.Count(len(b.Rows), "request")+"? An erasure cannot be undone."); err != nil {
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
	return b.report(m.wait)
}

func (b *batch) place(i int) string { return b.file.place(b.Rows[i].Line) }

// each calls step for the first n rows, several at once, showing progress, until it fails.
func (b *batch) each(ctx context.Context, doing string, n int, step func(ctx context.Context, i int, progress *screen.Progress) error) error {
	progress := b.Progress(doing + " " + screen.Count(n, "row"))
	defer progress.Stop()
	group, working := errgroup.WithContext(ctx)
	group.SetLimit(rowsAtOnce)
	var done atomic.Int64
	for i := 0; i < n && working.Err() == nil; i++ {
		group.Go(func() error {
			if err := step(working, i, progress); err != nil {
				return fmt.Errorf("%s: %w", b.place(i), err)
			}
			count := done.Add(1)
			progress.Set(fmt.Sprintf("%s %s, %d done", doing, screen.Count(n, "row"), count))
			progress.At(count, int64(n))
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

func (b *batch) plan(ctx context.Context) error {
	plans := make([]api.Plan, min(len(b.Rows), rowsPlanned))
	err := b.each(ctx, "planning", len(plans), func(ctx context.Context, i int, _ *screen.Progress) (err error) {
		plans[i], err = b.Fleet.PlanErasure(ctx, b.Rows[i].Submission, nil)
		return err
	})
	if err != nil {
		return err
	}
	for i, plan := range plans {
		// Rows that share records change each other's plans, so only "nothing matches" is held to.
		if plan.Outcome == api.NotFound {
			b.Rows[i].Submission.Shown = plan.Whom
		}
		switch plan.Outcome {
		case api.NotFound:
			b.Err.Line("%s: nothing matches", b.place(i))
		case api.Ambiguous:
			b.Err.Line("%s: would be held, with %s", b.place(i), screen.Count(len(plan.Candidates), "candidate"))
		default:
			var stores []string
			for _, d := range plan.Databases {
				stores = append(stores, screen.Count(d.Datoms, "datom")+" in "+d.Database)
			}
			for _, name := range slices.Sorted(maps.Keys(plan.Stores)) {
				if h := plan.Stores[name]; h.Total() > 0 {
					stores = append(stores, fmt.Sprintf("%d in %s", h.Total(), name))
				}
			}
			if n := plan.Retained.Records(); n > 0 {
				stores = append(stores, screen.Count(n, "record")+" kept by law")
			}
			b.Err.Line("%s: %s", b.place(i), strings.Join(stores, ", "))
			for _, warning := range plan.Warnings {
				b.Err.Line("  WARNING: %s", warning)
			}
		}
	}
	if more := len(b.Rows) - len(plans); more > 0 {
		b.Err.Line("The plans of the other %s are not shown.", screen.Count(more, "row"))
	}
	describeList(b.Err, b.List)
	return nil
}

func (b *batch) submit(ctx context.Context) error {
	doubtful, err := b.send(ctx)
	if err == nil && len(doubtful) > 0 {
		err = b.each(ctx, "looking again at", len(b.Rows), func(ctx context.Context, i int, _ *screen.Progress) (err error) {
			if doubtful[i] {
				b.outcomes[i].Returned, err = b.returned(ctx, b.Rows[i].Submission)
			}
			return err
		})
	}
	if err != nil && len(b.Rows) > 1 {
		// Whatever the cause, exit 2 would claim that nothing was changed.
		return command.Fail(command.ExitFailed, fmt.Errorf("%w; other rows may have been submitted, and the same list makes no duplicates", err))
	}
	return err
}

// send submits the rows, and returns those whose requests had ended and that may match data again.
func (b *batch) send(ctx context.Context) (doubtful map[int]bool, _ error) {
	doing := "submitting " + screen.Count(len(b.Rows), "row")
	progress := b.Progress(doing)
	defer progress.Stop()
	doubtful = map[int]bool{}
	for len(b.outcomes) < len(b.Rows) {
		var next []api.Submission
		for _, row := range b.Rows[len(b.outcomes):min(len(b.outcomes)+api.MaxBatch, len(b.Rows))] {
			next = append(next, row.Submission)
		}
		rows, err := b.Fleet.SubmitBatch(ctx, next)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", b.place(len(b.outcomes)), err)
		}
		for _, row := range rows {
			i := len(b.outcomes)
			if row.Request == nil {
				return nil, fmt.Errorf("%s: %w", b.place(i), &client.Refusal{Problem: api.Problem{Status: http.StatusUnprocessableEntity, Detail: row.Refused}})
			} else if !row.Created && !row.MatchesNobody && (waitCode(*row.Request) == command.ExitDone || row.Request.State == ledger.NotFound) {
				doubtful[i] = true
			}
			b.outcomes = append(b.outcomes, rowOutcome{Line: b.Rows[i].Line, Request: *row.Request, Created: row.Created})
		}
		progress.Set(fmt.Sprintf("%s, %d done", doing, len(b.outcomes)))
		progress.At(int64(len(b.outcomes)), int64(len(b.Rows)))
	}
	return doubtful, nil
}

// returned looks for someone whose request ended before this run. A new list of
// just the same people cannot be told from the old one run again: erasing might
// take a returning customer who has not asked, and "erased" would be untrue.
func (b *batch) returned(ctx context.Context, s api.Submission) (bool, error) {
	if b.unplanned.Load() {
		return false, nil
	}
	plan, err := b.Fleet.PlanErasure(ctx, s, nil)
	if client.Status(err) == http.StatusForbidden {
		b.unplanned.Store(true)
		return false, nil
	}
	return err == nil && plan.Outcome != api.NotFound, err
}

func (b *batch) wait(ctx context.Context) error {
	return b.each(ctx, "waiting for", len(b.Rows), func(ctx context.Context, i int, progress *screen.Progress) (err error) {
		b.outcomes[i].Request, err = b.Fleet.Wait(ctx, b.outcomes[i].Request, func(r api.Request) {
			if r.Note != "" {
				progress.Set(b.place(i) + ": " + r.Note)
			}
		}, progress.Set)
		return err
	})
}
