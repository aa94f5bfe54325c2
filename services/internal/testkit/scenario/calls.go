package scenario

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

// patience only keeps a test that would hang from doing so.
const patience = 90 * time.Second

// Answer is an HTTP answer.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// CallAs calls "METHOD /path" with a token. A string body goes as it is, and any other as JSON.
func (w *World) CallAs(token, route string, body any) Answer {
	w.T.Helper()
	var data []byte
	if text, ok := body.(string); ok {
		data = []byte(text)
	} else if body != nil {
		var err error
		data, err = json.Marshal(body)
		w.Must(err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(ctx, method, w.Endpoint.URL+path, bytes.NewReader(data))
	w.Must(err)
	if request.Close = true; token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(request)
	w.Must(err)
	defer response.Body.Close()
	data, err = io.ReadAll(response.Body)
	w.Must(err)
	return Answer{response.StatusCode, response.Header, data}
}

// Call calls a route as the administrator.
func (w *World) Call(route string, body any) Answer {
	w.T.Helper()
	return w.CallAs(w.Endpoint.Token, route, body)
}

// Get calls a route that must succeed, and returns its result, from frames or not.
func Get[T any](w *World, route string, body any) (result T) {
	w.T.Helper()
	answer := w.Call(route, body)
	if answer.Status/100 != 2 {
		w.T.Fatalf("%s: status %d: %s", route, answer.Status, answer.Body)
	}
	if !strings.Contains(answer.Header.Get("Content-Type"), "ndjson") {
		w.Must(json.Unmarshal(answer.Body, &result))
		return result
	}
	lines := bytes.Split(bytes.TrimSpace(answer.Body), []byte("\n"))
	var last api.Frame[T]
	if w.Must(json.Unmarshal(lines[len(lines)-1], &last)); last.Result == nil {
		w.T.Fatalf("%s: %s", route, lines[len(lines)-1])
	}
	return *last.Result
}

// Load transacts EDN on a database.
func (w *World) Load(database, edn string) source.Loaded {
	w.T.Helper()
	loaded, err := w.Env.Sources[database].Load(context.Background(), edntext.File(edn))
	w.Must(err)
	return loaded
}

// Log returns a source's whole log.
func (w *World) Log(database string) []datom.Datom {
	w.T.Helper()
	log, err := source.Collect(w.Env.Sources[database].Log(context.Background(), 0, math.MaxInt64))
	w.Must(err)
	return log
}

// Sync returns once the fleet is idle.
func (w *World) Sync() {
	w.T.Helper()
	Get[api.Settled](w, "POST /v1/sync", nil)
}

// IDs reads identifiers written as "kind=value".
func IDs(pairs ...string) api.Identifiers {
	ids := api.Identifiers{}
	for _, pair := range pairs {
		kind, value, _ := strings.Cut(pair, "=")
		ids[kind] = append(ids[kind], value)
	}
	return ids
}

// Row returns the values of the first row that has a key, or "" if none is served.
func (w *World) Row(dataset, key string) string {
	w.T.Helper()
	answer := w.Call("POST /v1/datasets/"+dataset+"/lookup", map[string]string{"key": key})
	if answer.Status == http.StatusNotFound {
		return ""
	}
	var rows api.Rows
	if w.Must(json.Unmarshal(answer.Body, &rows)); len(rows.Rows) == 0 {
		w.T.Fatalf("status %d: %s", answer.Status, answer.Body)
	}
	return string(rows.Rows[0].Values)
}
