package gateway

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/opendsr"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

const (
	dsrCertificatePath = "/opendsr/v2/certificate"
	dsrCertificateType = "application/x-pem-file"
)

var (
	errDSRUnknown = rpc.Errorf(rpc.NotFound, "no request has that subject_request_id")
	errDSRChanged = rpc.Errorf(rpc.Conflict, "this subject_request_id already names a request that asks for something else: use a new one")
)

// dsrChannel serves OpenDSR 2.0, as a processor.
type dsrChannel struct {
	*service
	signer *opendsr.Signer
}

func (s *service) openDSR() {
	d := dsrChannel{s, opendsr.NewSigner(s.Config.OpenDSR, s.Keys, s.Journal)}

	dsrRoute(d, route.New("GET /opendsr/v2/discovery", "OpenDSR: what this processor supports", anyone...), http.StatusOK, d.discover)
	certificate := route.New("GET "+dsrCertificatePath, "OpenDSR: the certificate that signs replies and callbacks", anyone...)
	certificate.Responses = d.responses(http.StatusOK, route.Content[string](s.Router, dsrCertificateType))
	s.Raw(certificate, d.certificate)

	submit := route.New("POST /opendsr/v2/requests", "OpenDSR: ask for a person to be erased, or with pii clearance for their data", submitter)
	submit.RequestBody = &huma.RequestBody{Required: true, Content: route.Content[opendsr.SubjectRequest](s.Router, "application/json")}
	dsrRoute(d, submit, http.StatusCreated, d.submit)
	dsrRoute(d, route.New("GET /opendsr/v2/requests/{id}", "OpenDSR: show a request's status", submitter), http.StatusOK, d.status)
	dsrRoute(d, route.New("DELETE /opendsr/v2/requests/{id}", "OpenDSR: cancel a pending request", submitter), http.StatusAccepted, d.cancel)
}

// base returns where controllers reach the gateway.
func (d dsrChannel) base(request *http.Request) string {
	if request.TLS != nil {
		return cmp.Or(d.Config.OpenDSR.URL, "https://"+request.Host)
	}
	return cmp.Or(d.Config.OpenDSR.URL, "http://"+request.Host)
}

func (d dsrChannel) discover(request *http.Request) (opendsr.Discovery, error) {
	return opendsr.Discover(d.Config, d.base(request)+dsrCertificatePath), nil
}

func (d dsrChannel) certificate(w http.ResponseWriter, request *http.Request) error {
	chain, err := d.signer.Certificate(request.Context())
	if err != nil {
		return d.fail(w, request, err)
	}
	return d.write(w, request, http.StatusOK, dsrCertificateType, chain)
}

func (d dsrChannel) submit(request *http.Request) (none opendsr.Acceptance, err error) {
	ctx := request.Context()
	body, err := io.ReadAll(http.MaxBytesReader(nil, request.Body, api.MaxBodyBytes))
	if err != nil {
		return none, err
	}
	order, err := opendsr.Read(d.Config, body)
	if err != nil {
		return none, err
	}
	file := api.Arrive
	if order.Exports() {
		if file = api.Export; !route.CallerOf(ctx).PII {
			return none, huma.Error403Forbidden("access and portability need a token with pii clearance")
		}
	}
	// The terms have the hashes as they were sent, and one that is refused pins nothing.
	terms := order.Terms(d.Config, d.Keys)
	order, earlier, err := d.unhash(ctx, order)
	if err != nil {
		return none, err
	}
	arrival, err := order.Arrival()
	if err != nil {
		return none, err
	}
	// The ledger compares only the identifiers of a repeat, so it would let another
	// regulation or callback URL pass unheeded. The terms are pinned before the
	// request is made, so that of two which race, the same one wins in both places.
	if first, err := d.Journal.PinOpenDSRTerms(ctx, d.Keys.Hash("opendsr-id", arrival.Submission.Key), terms[0]); err != nil {
		return none, err
	} else if !slices.Contains(terms, first) {
		return none, errDSRChanged
	}
	submitted := api.Submitted{Request: earlier}
	if earlier.ID == "" {
		submitted, err = file.Call(ctx, d.Bus.Conn, arrival)
	}
	if err != nil {
		return none, err
	} else if submitted.Request.Origin != opendsr.Origin {
		return none, errDSRChanged
	}
	reply := opendsr.Acceptance{
		ControllerID: d.Config.OpenDSR.ControllerID, ID: order.ID, Encoded: body,
		Received: opendsr.Time(submitted.Request.Received), Expected: opendsr.Time(submitted.Request.Deadline),
	}
	reply.Signature, err = d.signer.Signature(ctx, reply)
	return reply, err
}

// unhash puts identifiers in the place of an order's hashes. For a repeat it returns the earlier
// request instead, since that may have erased the very values.
func (d dsrChannel) unhash(ctx context.Context, order opendsr.Order) (_ opendsr.Order, earlier api.Request, err error) {
	if len(order.Hashed) == 0 {
		return order, earlier, nil
	}
	key, _ := opendsr.Key(order.ID)
	if earlier, err = api.Status.Call(ctx, d.Bus.Conn, api.Watch{Request: key}); err == nil || rpc.KindOf(err) != rpc.NotFound {
		return order, earlier, err
	}
	order, err = order.Unhashed(func(digests []api.Digest) ([][]string, error) { return api.Unhash.Call(ctx, d.Bus.Conn, digests) })
	return order, api.Request{}, err
}

// find returns the request that the path names, if it came through this intake channel.
func (d dsrChannel) find(request *http.Request) (api.Request, error) {
	key, ok := opendsr.Key(request.PathValue("id"))
	if !ok {
		return api.Request{}, errDSRUnknown
	}
	r, err := api.Status.Call(request.Context(), d.Bus.Conn, api.Watch{Request: key})
	if rpc.KindOf(err) == rpc.NotFound || err == nil && r.Origin != opendsr.Origin {
		return api.Request{}, errDSRUnknown
	}
	return r, err
}

func (d dsrChannel) status(request *http.Request) (opendsr.Progress, error) {
	r, err := d.find(request)
	if err != nil {
		return opendsr.Progress{}, err
	}
	return opendsr.ProgressOf(d.Config.OpenDSR, d.base(request), request.PathValue("id"), opendsr.Extension{Request: r.ID, State: r.State, Export: r.Export}, r.Deadline), nil
}

func (d dsrChannel) cancel(request *http.Request) (none opendsr.Cancellation, err error) {
	received := opendsr.Time(d.Now())
	r, err := d.find(request)
	if err != nil {
		return none, err
	}
	if _, err := d.cancelRequest(request.Context(), api.Decision{Request: r.ID, Reason: "the controller cancelled it through OpenDSR"}); err != nil {
		return none, err
	}
	reply := opendsr.Cancellation{ControllerID: d.Config.OpenDSR.ControllerID, ID: request.PathValue("id"), Received: received, APIVersion: opendsr.Version}
	reply.Signature, err = d.signer.Signature(request.Context(), reply)
	return reply, err
}
