package cli

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

// The exit codes, which scripts depend on.
const (
	exitDone      = 0
	exitFailed    = 1
	exitUsage     = 2 // nothing was changed
	exitNoMatch   = 3
	exitAttention = 4 // waiting for a person
)

// exitError ends a command with a given code. Without a cause it prints
// nothing, since the command's result has said why.
type exitError struct {
	code  int
	cause error
}

func (e *exitError) Error() string { return fmt.Sprint(e.cause) }
func (e *exitError) Unwrap() error { return e.cause }

// exit ends a command that has printed its result.
func exit(code int) error { return &exitError{code: code} }

// exitIf is exit, or nil unless the condition holds.
func exitIf(condition bool, code int) error {
	if condition {
		return exit(code)
	}
	return nil
}

func usagef(format string, args ...any) error {
	return &exitError{exitUsage, fmt.Errorf(format, args...)}
}

// problems is bad input with several faults, printed one a line.
type problems []string

func (p problems) Error() string { return strings.Join(p, "\n") }

func exitCode(err error) int {
	if e, ok := errors.AsType[*exitError](err); ok {
		return e.code
	}
	_, badConfig := errors.AsType[*config.Error](err)
	_, badInput := errors.AsType[problems](err)
	switch {
	case err == nil:
		return exitDone
	case badConfig || badInput || client.BadInput(err):
		return exitUsage
	case client.Status(err) == http.StatusNotFound:
		return exitNoMatch
	}
	return exitFailed
}

// finish reports a command's error and returns its exit code.
func (a *app) finish(err error) int {
	code := exitCode(err)
	if e, ok := errors.AsType[*exitError](err); ok && e.cause == nil {
		err = nil
	}
	printed, unwritten := a.Out.Used()
	if unwritten != nil {
		code, err = exitFailed, fmt.Errorf("print the result: %w", unwritten)
	}
	if err == nil {
		return code
	}
	lines := errorLines(err)
	for _, line := range lines {
		a.Err.Line("expunge: %s", line)
	}
	if a.json && !printed {
		if a.Out.JSON(map[string]string{"error": strings.Join(lines, "\n")}) != nil {
			return exitFailed
		}
	}
	return code
}

func errorLines(err error) []string {
	if p, ok := errors.AsType[problems](err); ok {
		return p
	}
	if _, ok := errors.AsType[*config.Error](err); ok {
		return strings.Split(err.Error(), "\n")
	}
	text := screen.Clean(err.Error())
	if errors.Is(err, context.Canceled) {
		text = strings.Replace(text, context.Canceled.Error(), "interrupted", 1)
	}
	return []string{text}
}
