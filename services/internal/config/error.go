package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// maxShown keeps the error for a file that is no configuration at all readable.
const maxShown = 50

// Error is a configuration that cannot be used. Its text has a line for each problem.
type Error struct {
	Problems []Problem // by file and line
	cause    error
}

func (e *Error) Error() string {
	var lines []string
	for i, p := range e.Problems {
		if i == maxShown {
			p.Message = fmt.Sprintf("%d more from here on; correct those above first", len(e.Problems)-i)
			lines = append(lines, p.String())
			break
		}
		lines = append(lines, p.String())
	}
	return strings.Join(lines, "\n")
}

// Unwrap returns the reason why the file could not be read, if that is the problem.
func (e *Error) Unwrap() error { return e.cause }

// Problem is one fault and its place.
type Problem struct {
	File    string
	Line    int // 0 when the file could not be read
	Message string
}

func (p Problem) String() string {
	switch {
	case p.File == "":
		return p.Message
	case p.Line == 0:
		return p.File + ": " + p.Message
	}
	return fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message)
}

type place struct {
	file string
	line int
}

func (p place) problem(format string, args ...any) Problem {
	return Problem{File: p.file, Line: p.line, Message: fmt.Sprintf(format, args...)}
}

func (p place) refuse(format string, args ...any) *Error {
	return &Error{Problems: []Problem{p.problem(format, args...)}}
}

// places holds the place of every YAML path that the file has. The root is "".
type places map[string]place

// of returns the place of a path or, for a missing key, of what should hold it.
func (ps places) of(path string) place {
	for path != "" {
		if p, ok := ps[path]; ok {
			return p
		}
		path = path[:max(0, strings.LastIndexAny(path, ".["))]
	}
	return ps[""]
}

// report gathers problems, so that one run shows them all.
type report struct {
	service  string // the one that reads the file; empty for all
	places   places
	errors   []Problem
	warnings []Problem
	// byPath has the problems as a store's Check returns them.
	byPath []catalog.Problem
	claims []claim
}

func (r *report) fail(path, format string, args ...any) {
	r.errors = append(r.errors, r.places.of(path).problem(format, args...))
	r.byPath = append(r.byPath, catalog.Problem{Path: path, Message: fmt.Sprintf(format, args...)})
}

// file resolves a path against the file that gives it. One from the environment
// stays relative to the working folder.
func (r *report) file(path, name string) string {
	if name == "" {
		return name
	}
	return beside(r.places.of(path).file, name)
}

func (r *report) add(prefix string, problems []catalog.Problem) {
	for _, p := range problems {
		if p.Warning {
			r.warnings = append(r.warnings, r.places.of(prefix+p.Path).problem("%s", p.Message))
			r.byPath = append(r.byPath, p)
		} else {
			r.fail(prefix+p.Path, "%s", p.Message)
		}
	}
}

func (r *report) err() error {
	if len(r.errors) == 0 {
		return nil
	}
	return &Error{Problems: inOrder(r.errors)}
}

// inOrder sorts problems by place, and drops the repeats that aliases cause.
func inOrder(problems []Problem) []Problem {
	slices.SortFunc(problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(problems)
}
