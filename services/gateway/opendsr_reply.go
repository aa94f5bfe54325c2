package gateway

import (
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/opendsr"
)

// dsrRoute registers an OpenDSR route that answers with a status and a JSON body.
func dsrRoute[Out any](d dsrChannel, op huma.Operation, status int, handle func(*http.Request) (Out, error)) {
	op.Responses = d.responses(status, route.Content[Out](d.Router, "application/json"))
	d.Raw(op, func(w http.ResponseWriter, request *http.Request) error {
		// Nothing is accepted or cancelled unless the reply can be signed.
		if _, err := d.signer.Certificate(request.Context()); err != nil {
			return d.fail(w, request, err)
		}
		out, err := handle(request)
		if err != nil {
			return d.fail(w, request, err)
		}
		body, err := json.Marshal(out)
		if err != nil {
			return d.fail(w, request, err)
		}
		return d.write(w, request, status, "application/json", body)
	})
}

// responses describes a route's replies, for the OpenAPI document.
func (d dsrChannel) responses(status int, success map[string]*huma.MediaType) map[string]*huma.Response {
	headers := map[string]*huma.Param{
		opendsr.DomainHeader:    {Description: "The domain of the signing certificate.", Schema: &huma.Schema{Type: "string"}},
		opendsr.SignatureHeader: {Description: "The signature of the body's SHA-256, in base64.", Schema: &huma.Schema{Type: "string"}},
	}
	return map[string]*huma.Response{
		strconv.Itoa(status): {Description: http.StatusText(status), Headers: headers, Content: success},
		"default":            {Description: "Error", Headers: headers, Content: route.Content[opendsr.Failure](d.Router, "application/json")},
	}
}

// write signs a reply and sends it. Only a 5xx may go without a signature, since
// it may have to say that nothing can be signed.
func (d dsrChannel) write(w http.ResponseWriter, request *http.Request, status int, mediaType string, body []byte) error {
	signature, err := d.signer.Sign(request.Context(), body)
	if err != nil && status < http.StatusInternalServerError {
		return d.fail(w, request, err)
	}
	maps.Copy(w.Header(), signature)
	w.Header().Set("Content-Type", mediaType)
	w.WriteHeader(status)
	_, _ = w.Write(body) // the caller has gone
	return nil
}

// fail answers with the specification's error object. The specification gives
// 400 to whatever is refused, so only the reason tells a conflict from bad input.
func (d dsrChannel) fail(w http.ResponseWriter, request *http.Request, err error) error {
	model := route.Problem(err)
	status, domain, reason := model.Status, "Processor", strings.ReplaceAll(http.StatusText(model.Status), " ", "")
	messages, refused := errors.AsType[opendsr.Refusal](err)
	if !refused {
		messages = []string{model.Detail}
	}
	if refused || status == http.StatusUnprocessableEntity {
		status, domain, reason = http.StatusBadRequest, "Validation", "InvalidRequest"
	} else if status == http.StatusConflict {
		status = http.StatusBadRequest
	}
	body, err := json.Marshal(opendsr.FailureOf(status, domain, reason, messages...))
	if err != nil {
		return err
	}
	return d.write(w, request, status, "application/json", body)
}
