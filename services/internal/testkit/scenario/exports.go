package scenario

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Archive is an export's files, by name.
type Archive map[string]string

// Text returns every name and every file.
func (a Archive) Text() string {
	return strings.Join(slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Values(a)), "\n")
}

// AskExport asks for a person's data, and returns the request once it has ended or stands still.
func (w *World) AskExport(pairs ...string) api.Request {
	w.T.Helper()
	return w.Rests(Get[api.Request](w, "POST /v1/exports", api.Submission{Identifiers: IDs(pairs...)}).ID)
}

// Rests returns a request once it has ended, is stalled or waits for a person.
func (w *World) Rests(request string) api.Request {
	w.T.Helper()
	return w.Await(request, func(r api.Request) bool { return r.Attention || r.Stalled || r.State.Ended() })
}

// Export returns a person's archive, and fails unless they get one.
func (w *World) Export(pairs ...string) (api.Request, Archive) {
	w.T.Helper()
	r := w.AskExport(pairs...)
	if r.State != ledger.Exported {
		w.T.Fatalf("the export is %s; note %q, stalls %+v", r.State, r.Note, r.Stalls)
	}
	return r, w.Fetch(r.ID)
}

// Fetch returns a request's archive.
func (w *World) Fetch(request string) Archive {
	w.T.Helper()
	answer := w.Call("GET /v1/requests/"+request+"/archive", nil)
	if answer.Status != http.StatusOK {
		w.T.Fatalf("the archive gives status %d: %s", answer.Status, answer.Body)
	}
	return w.Unzip(answer.Body)
}

// Unzip reads an archive, and fails unless its JSON is well formed.
func (w *World) Unzip(data []byte) Archive {
	w.T.Helper()
	files, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	w.Must(err)
	a := Archive{}
	for _, f := range files.File {
		file, err := f.Open()
		w.Must(err)
		content, err := io.ReadAll(file)
		w.Must(err)
		if _, twice := a[f.Name]; twice || strings.HasSuffix(f.Name, ".json") && !json.Valid(content) {
			w.T.Fatalf("%s is there twice, or is no JSON:\n%s", f.Name, content)
		}
		a[f.Name] = string(content)
	}
	return a
}
