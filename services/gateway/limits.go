package gateway

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/netip"
	"os"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/patient"
)

// slowDown returns a 429, and tells the caller when to come back.
func slowDown(w http.ResponseWriter, wait time.Duration, why string) error {
	seconds := int(math.Ceil(wait.Seconds()))
	w.Header().Set("Retry-After", strconv.Itoa(seconds))
	return huma.Error429TooManyRequests(fmt.Sprintf("%s; try again in %ds", why, seconds))
}

// origin returns a peer's address or, for IPv6, the network that one host may roam.
func origin(remote string) string {
	peer, _ := netip.ParseAddrPort(remote) // peers with no IP address share the zero one
	address := peer.Addr().Unmap()
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}

// readBy sets when reading the call's connection fails. The zero time is never.
func readBy(w http.ResponseWriter, deadline time.Time) {
	_ = http.NewResponseController(w).SetReadDeadline(deadline) // fails only once the caller has gone
}

// limitBody reads the whole body before a handler runs, so that every route
// refuses a large or a slow one alike. An upload is left to stream.
func (s *service) limitBody(ctx huma.Context, next func(huma.Context)) {
	request, w := humago.Unwrap(ctx)
	if op := ctx.Operation(); route.IsUpload(op) {
		request.Body = &patient.Body{ReadCloser: request.Body, Control: http.NewResponseController(w), Pause: s.Config.Access.Limits.UploadPause, Left: math.MaxInt64}
	} else if request.ContentLength != 0 {
		data, err := s.wholeBody(w, request, op.MaxBodyBytes)
		if err != nil {
			route.TurnAway(w, request, err)
			return
		}
		request.Body = io.NopCloser(bytes.NewReader(data))
	}
	readBy(w, time.Time{})
	next(ctx)
}

func (s *service) wholeBody(w http.ResponseWriter, request *http.Request, limit int64) (data []byte, err error) {
	if request.ContentLength <= limit {
		data, err = io.ReadAll(http.MaxBytesReader(w, request.Body, limit))
	}
	switch _, over := errors.AsType[*http.MaxBytesError](err); {
	case over || request.ContentLength > limit:
		return nil, huma.NewError(http.StatusRequestEntityTooLarge, fmt.Sprintf("the body may have at most %d bytes", limit))
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, huma.NewError(http.StatusRequestTimeout, fmt.Sprintf("the body must arrive within %s", s.Config.Access.Limits.BodyTimeout))
	case err != nil:
		return nil, huma.Error400BadRequest("the body is malformed, or was cut short")
	}
	return data, nil
}
