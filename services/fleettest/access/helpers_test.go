// Package access tests who may do what: tokens, roles, sign-in and the console.
package access

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

type object = map[string]any

func TestMain(m *testing.M) {
	for _, name := range []string{"EXPUNGE_SERVER", "EXPUNGE_TOKEN", "EXPUNGE_CA"} {
		os.Unsetenv(name)
	}
	os.Exit(m.Run())
}

func newToken(w *scenario.World, name string, pii bool, roles ...string) api.NewToken {
	w.T.Helper()
	return scenario.Get[api.NewToken](w, "POST /v1/tokens", object{"name": name, "roles": roles, "pii": pii})
}

func decode[T any](w *scenario.World, data []byte) (value T) {
	w.T.Helper()
	if err := json.Unmarshal(data, &value); err != nil {
		w.T.Fatalf("%v in %q", err, data)
	}
	return value
}

// expect calls a route, and fails unless it answers with the status. An error must have its route's shape.
func expect(w *scenario.World, status int, token, route string, body any) scenario.Answer {
	w.T.Helper()
	answer := w.CallAs(token, route, body)
	check(w, status, route, answer)
	return answer
}

func check(w *scenario.World, status int, route string, answer scenario.Answer) {
	w.T.Helper()
	shaped := true
	switch {
	case answer.Status != status || status < 400:
	case strings.Contains(route, " /opendsr/v2/"):
		e := decode[struct {
			Error struct {
				Code    int
				Message string
				Errors  []struct{ Domain, Reason, Message string }
			}
		}](w, answer.Body).Error
		shaped = e.Code == status && e.Message != "" && len(e.Errors) > 0 && e.Errors[0].Domain != "" && e.Errors[0].Reason != "" && e.Errors[0].Message != ""
	default:
		p := decode[api.Problem](w, answer.Body)
		shaped = p.Status == status && p.Detail != "" && answer.Header.Get("Content-Type") == "application/problem+json"
	}
	if answer.Status != status || !shaped {
		w.T.Errorf("%s: want a well-formed %d, got %d: %.300s", route, status, answer.Status, answer.Body)
	}
}

// command runs the command line, and fails unless it exits with the code.
func command(t testing.TB, code int, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	if got := cli.Run(t.Context(), args, strings.NewReader(""), &out, &errs); got != code {
		t.Fatalf("%q: exit %d, want %d\n%s%s", args, got, code, &out, &errs)
	}
	return out.String(), errs.String()
}

func write(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
