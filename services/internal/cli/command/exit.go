package command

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
	ExitDone      = 0
	ExitFailed    = 1
	ExitUsage     = 2 // nothing was changed
	ExitNoMatch   = 3
	ExitAttention = 4 // waiting for a person
)

// exitError ends a command with a given code. Without a cause it prints
// nothing, since the command's result has said why.
type exitError struct {
	code  int
	cause error
}

func (e *exitError) Error() string { return fmt.Sprint(e.cause) }
func (e *exitError) Unwrap() error { return e.cause }

// Fail ends a command with a given code, and prints why.
func Fail(code int, cause error) error { return &exitError{code, cause} }

// Exit ends a command that has printed its result.
func Exit(code int) error { return &exitError{code: code} }

// ExitIf is Exit, or nil unless the condition holds.
func ExitIf(condition bool, code int) error {
	if condition {
		return Exit(code)
	}
	return nil
}

// Usagef is bad usage or input.
func Usagef(format string, args ...any) error {
	return &exitError{ExitUsage, fmt.Errorf(format, args...)}
}

// Problems is bad input with several faults, printed one a line.
type Problems []string

func (p Problems) Error() string { return strings.Join(p, "\n") }

// exitCode returns the code with which an error ends a command.
func exitCode(err error) int {
	if e, ok := errors.AsType[*exitError](err); ok {
		return e.code
	}
	_, badConfig := errors.AsType[*config.Error](err)
	_, badInput := errors.AsType[Problems](err)
	switch {
	case err == nil:
		return ExitDone
	case badConfig || badInput || client.BadInput(err):
		return ExitUsage
	case client.Status(err) == http.StatusNotFound:
		return ExitNoMatch
	}
	return ExitFailed
}

// Finish reports a command's error and returns its exit code.
func (a *App) Finish(err error) int {
	code := exitCode(err)
	if e, ok := errors.AsType[*exitError](err); ok && e.cause == nil {
		err = nil
	}
	printed, unwritten := a.Out.Used()
	if unwritten != nil {
		code, err = ExitFailed, fmt.Errorf("print the result: %w", unwritten)
	}
	if err == nil {
		return code
	}
	lines := ErrorLines(err)
	for _, line := range lines {
		a.Err.Line("expunge: %s", line)
	}
	if a.JSON && !printed {
		if a.Out.JSON(map[string]string{"error": strings.Join(lines, "\n")}) != nil {
			return ExitFailed
		}
	}
	return code
}

// ErrorLines returns an error as it is printed.
func ErrorLines(err error) []string {
	if p, ok := errors.AsType[Problems](err); ok {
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
