package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/list"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

// listFile is a list of people, and how to read it.
type listFile struct {
	list.Options
	path   string
	dryRun bool
}

func (f *listFile) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Var(command.Text(&f.path), "file", "a `FILE` that lists people, or - for standard input")
	flags.Var(&command.Value{Repeats: true, Parse: func(s string) error {
		kind, column, _ := strings.Cut(s, "=")
		choice := list.Choice{Kind: strings.TrimSpace(kind), Column: strings.TrimSpace(column)}
		if choice.Kind == "" || choice.Column == "" {
			return errors.New("takes KIND=HEADER, with neither left out")
		}
		f.Columns = append(f.Columns, choice)
		return nil
	}}, "column", "a column to read, as `KIND=HEADER` or KIND=LETTER; repeat it for more, since all other columns are then ignored")
	flags.Var(command.Text(&f.Sheet), "sheet", "the `NAME` of the workbook's sheet to read")
	flags.Var(command.Text(&f.Key), "list-key", "your own `KEY` for the list; a person who was submitted under it before gets no second request")
	flags.BoolVar(&f.dryRun, "dry-run", false, "check the list and show how it is read, but submit nothing")
}

// tuned reports whether a flag was given that only a list takes.
func (f *listFile) tuned() bool { return f.Columns != nil || f.Sheet != "" || f.Key != "" || f.dryRun }

func (f *listFile) place(line int) string {
	if line == 0 {
		return f.path
	}
	return fmt.Sprintf("%s:%d", f.path, line)
}

// open opens a file that the user named, or standard input for "-".
func (a *app) open(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(a.Stdin), nil
	}
	file, _, err := command.OpenInput(path)
	return file, err
}

// readList returns a list only if the fleet would accept all of it.
func (a *app) readList(ctx context.Context, f listFile) (none list.List, err error) {
	in, err := a.open(f.path)
	if err != nil {
		return none, err
	}
	defer in.Close()
	if f.Kinds, err = a.Fleet.Kinds(ctx); err != nil {
		return none, err
	}
	progress := a.Progress("checking " + f.path)
	defer progress.Stop()
	people, bad := list.Read(in, f.Options)
	var faults command.Problems
	for _, fault := range bad {
		faults = append(faults, f.place(fault.Line)+": "+fault.Reason)
	}
	// The identifiers were checked by the fleet's rules. One row stands for all that ask alike.
	checked := map[[4]string]bool{}
	for _, row := range people.Rows {
		if asks := [4]string{row.Submission.Action, row.Submission.Regulation, row.Submission.IdentityCheck, fmt.Sprint(row.Submission.Asked.After(time.Now()), row.Submission.Asked.Year())}; !checked[asks] && faults == nil {
			checked[asks] = true
			if err := a.Fleet.Check(ctx, row.Submission); client.BadInput(err) {
				faults = append(faults, f.place(row.Line)+": "+err.Error())
			} else if err != nil {
				return none, err
			}
		}
	}
	if faults != nil {
		return none, append(faults, "nothing was submitted")
	}
	return people, nil
}

// describeList says what was made of a file.
func describeList(w *screen.Writer, l list.List) {
	w.Line("Read %s from %s.", screen.Count(len(l.Rows), "person"), l.Format)
	var used, ignored []string
	for _, column := range l.Used {
		used = append(used, column.String()+" as "+column.Kind)
	}
	for _, column := range l.Ignored {
		ignored = append(ignored, column.String())
	}
	if used != nil {
		w.Line("Columns used: %s.", strings.Join(used, ", "))
	}
	if ignored != nil {
		w.Line("Columns ignored: %s.", strings.Join(ignored, ", "))
	}
	if l.Repeats > 0 {
		w.Line("Left out %s that repeated an earlier one.", screen.Count(l.Repeats, "row"))
	}
	if l.Totals != nil {
		w.Line("Passed over the table's totals: %s.", someLines(l.Totals))
	}
	if l.Blanks != nil {
		w.Line("Passed over %s with formulas that give empty text: %s.", screen.Count(len(l.Blanks), "row"), someLines(l.Blanks))
	}
}

// someLines names the first few lines of a file.
func someLines(lines []int) string {
	const shown = 10
	var names []string
	for _, line := range lines[:min(len(lines), shown)] {
		names = append(names, strconv.Itoa(line))
	}
	switch text := strings.Join(names, ", "); {
	case len(lines) == 1:
		return "line " + text
	case len(lines) > shown:
		return fmt.Sprintf("lines %s and %d more", text, len(lines)-shown)
	default:
		return "lines " + text
	}
}
