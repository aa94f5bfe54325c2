package gateway

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/danielgtaylor/huma/v2"
)

// isUpload reports whether a route streams files, whose reader has limits of its own.
func isUpload(op *huma.Operation) bool {
	return op.RequestBody != nil && op.RequestBody.Content["multipart/form-data"] != nil
}

// uploadBody bounds each wait for the sender. A load or an import keeps that
// store's erasures waiting, so one that has fallen silent must end.
type uploadBody struct {
	io.ReadCloser
	w      http.ResponseWriter
	pause  time.Duration
	silent bool
}

func (b *uploadBody) Read(p []byte) (int, error) {
	if b.silent {
		return 0, os.ErrDeadlineExceeded
	}
	readBy(b.w, time.Now().Add(b.pause))
	n, err := b.ReadCloser.Read(p)
	if b.silent = errors.Is(err, os.ErrDeadlineExceeded); !b.silent {
		readBy(b.w, time.Time{}) // a deadline that stayed set would cancel the work after the last byte
	}
	return n, err
}

// refuseUpload answers at once, and then reads on until the sender stops. Closing
// on unread bytes would reset the connection, and the sender would lose the answer.
func refuseUpload(w http.ResponseWriter, request *http.Request, cause error) {
	rest := request.Body
	if body, ok := rest.(*uploadBody); ok {
		if body.silent {
			turnAway(w, request, huma.NewError(http.StatusRequestTimeout, fmt.Sprintf("the upload stood still for %s", body.pause)))
			return
		}
		rest = body.ReadCloser
	}
	// Where one of these fails, the sender has gone or the protocol needs none.
	control := http.NewResponseController(w)
	_ = control.EnableFullDuplex()
	w.Header().Set("Connection", "close")
	writeProblem(w, cause)
	_ = control.Flush()
	_ = control.SetReadDeadline(time.Now().Add(10 * time.Second))
	_, _ = io.Copy(io.Discard, rest)
}
