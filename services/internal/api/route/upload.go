package route

import (
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/run/patient"
)

// Upload registers a route that streams a form in, and answers with one JSON value.
// Nothing may be spooled to disk, where no erasure would find it.
func Upload[Out any](r *Router, op huma.Operation, parts string, handle func(*http.Request) (Out, error)) {
	op.RequestBody = &huma.RequestBody{Description: parts, Content: map[string]*huma.MediaType{"multipart/form-data": {}}}
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: Content[Out](r, "application/json")}}
	r.Raw(op, func(w http.ResponseWriter, request *http.Request) error {
		out, err := handle(request)
		if err != nil {
			refuseUpload(w, request, err)
			return nil
		}
		return WriteJSON(w, out)
	})
}

// Files describes the parts of an upload of files.
const Files = "One part for each file. The header Expunge-File gives its name, escaped as in a query."

// IsUpload reports whether a route streams files, whose reader has limits of its own.
func IsUpload(op *huma.Operation) bool {
	return op.RequestBody != nil && op.RequestBody.Content["multipart/form-data"] != nil
}

// refuseUpload answers at once, and then reads on until the sender stops. Closing
// on unread bytes would reset the connection, and the sender would lose the answer.
func refuseUpload(w http.ResponseWriter, request *http.Request, cause error) {
	rest := request.Body
	if body, ok := rest.(*patient.Body); ok {
		if body.Silent {
			TurnAway(w, request, huma.NewError(http.StatusRequestTimeout, fmt.Sprintf("the upload stood still for %s", body.Pause)))
			return
		}
		rest = body.ReadCloser
	}
	// Where one of these fails, the sender has gone or the protocol needs none.
	control := http.NewResponseController(w)
	_ = control.EnableFullDuplex()
	w.Header().Set("Connection", "close")
	WriteProblem(w, cause)
	_ = control.Flush()
	_ = control.SetReadDeadline(time.Now().Add(10 * time.Second))
	_, _ = io.Copy(io.Discard, rest)
}
