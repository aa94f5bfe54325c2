package scenario

import (
	"encoding/json"
	"io"
	"mime/multipart"
	"net/http"
	"strings"

	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

// Upload sends a document as it reads it. It may be called from any goroutine:
// if the call itself fails, the status is 0.
func (w *World) Upload(in vaultapi.NewDocument, content io.Reader) Answer {
	var head strings.Builder
	form := multipart.NewWriter(&head)
	// Writes to memory cannot fail.
	part, _ := form.CreateFormField("document")
	_ = json.NewEncoder(part).Encode(in)
	_, _ = form.CreateFormField("content")
	body := io.MultiReader(strings.NewReader(head.String()), content, strings.NewReader("\r\n--"+form.Boundary()+"--\r\n"))
	request, _ := http.NewRequestWithContext(w.T.Context(), http.MethodPost, w.Endpoint.URL+"/v1/documents", body)
	request.Close, request.Header = true, http.Header{"Authorization": {"Bearer " + w.Endpoint.Token}, "Content-Type": {form.FormDataContentType()}}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return Answer{Body: []byte(err.Error())}
	}
	defer response.Body.Close()
	data, _ := io.ReadAll(response.Body) // a refusal may close the connection
	return Answer{response.StatusCode, response.Header, data}
}

// Put stores a document whose name is its content and ".txt", and returns its id.
func (w *World) Put(content string, pairs ...string) string {
	w.T.Helper()
	answer := w.Upload(vaultapi.NewDocument{Identifiers: IDs(pairs...), Name: content + ".txt"}, strings.NewReader(content))
	var d vaultapi.Document
	if answer.Status != http.StatusOK || json.Unmarshal(answer.Body, &d) != nil {
		w.T.Fatalf("put a document: status %d: %s", answer.Status, answer.Body)
	}
	return d.ID
}

// Reads fails the test unless a document has the content or, if that is empty, cannot be found.
func (w *World) Reads(document, content string) {
	w.T.Helper()
	answer := w.Call("GET /v1/documents/"+document, nil)
	if content == "" && answer.Status != http.StatusNotFound || content != "" && (answer.Status != http.StatusOK || string(answer.Body) != content) {
		w.T.Errorf("the document gives status %d and %.200q, want %q", answer.Status, answer.Body, content)
	}
}
