// Package opendsr tests a fleet as an OpenDSR controller sees it.
package opendsr

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	ana, bo = scenario.Customer(1), scenario.Customer(2)

	submit    = "POST /opendsr/v2/requests"
	status    = "GET /opendsr/v2/requests/"
	cancel    = "DELETE /opendsr/v2/requests/"
	discovery = "GET /opendsr/v2/discovery"

	manualReview = "policy: {review: manual}\n"
)

// object is a JSON object, so that the tests spell the wire's names themselves.
type object = map[string]any

func identity(kind, value string) object {
	return object{"identity_type": kind, "identity_value": value, "identity_format": "raw"}
}

// erasure returns a fresh id, and a request to erase a customer.
func erasure(c scenario.Customer, callbacks ...string) (string, object) {
	id := uuid.NewString()
	return id, object{
		"subject_request_id": id, "subject_request_type": "erasure", "regulation": "gdpr", "api_version": "2.0",
		"submitted_time": "2024-01-31T09:00:00-03:00", "subject_identities": []object{identity("email", c.Email())},
		"status_callback_urls": callbacks,
	}
}

// key is the name by which the rest of the API knows a request.
func key(id string) string { return "opendsr:" + id }

func certificate(w *scenario.World) *x509.Certificate {
	w.T.Helper()
	answer := w.Call("GET /opendsr/v2/certificate", nil)
	block, rest := pem.Decode(answer.Body)
	if block == nil || len(rest) > 0 {
		w.T.Fatalf("want one certificate and nothing else, got status %d: %s", answer.Status, answer.Body)
	}
	served, err := x509.ParseCertificate(block.Bytes)
	w.Must(err)
	return served
}

// verified checks a message as a controller would, and returns its body.
func verified(w *scenario.World, header http.Header, body []byte) (fields object) {
	w.T.Helper()
	served, algorithm := certificate(w), x509.SHA256WithRSA
	if served.PublicKeyAlgorithm == x509.ECDSA {
		algorithm = x509.ECDSAWithSHA256
	}
	signature, err := base64.StdEncoding.DecodeString(header.Get("X-OpenDSR-Signature"))
	w.Must(err)
	w.Must(served.CheckSignature(algorithm, body, signature))
	w.Must(served.VerifyHostname(header.Get("X-OpenDSR-Processor-Domain")))
	w.Must(json.Unmarshal(body, &fields))
	return fields
}

// call returns a reply, which must have the status and a good signature.
func call(w *scenario.World, want int, route string, body any) object {
	w.T.Helper()
	answer := w.Call(route, body)
	if answer.Status != want {
		w.T.Fatalf("%s: status %d, want %d: %s", route, answer.Status, want, answer.Body)
	}
	fields := verified(w, answer.Header, answer.Body)
	if want == http.StatusCreated || want == http.StatusAccepted {
		signature, _ := fields["processor_signature"].(string)
		inner := answer.Header.Clone()
		inner.Set("X-OpenDSR-Signature", signature)
		return verified(w, inner, bytes.Replace(answer.Body, []byte(`,"processor_signature":"`+signature+`"`), nil, 1))
	}
	return fields
}

// refused expects an error of the specification's shape that says something, and returns it.
func refused(w *scenario.World, want int, route string, body any, says string) object {
	w.T.Helper()
	reply := call(w, want, route, body)
	failure, _ := reply["error"].(object)
	causes, _ := failure["errors"].([]any)
	if failure["code"] != float64(want) || len(causes) == 0 || !strings.Contains(fmt.Sprint(failure["message"]), says) {
		w.T.Errorf("%s: the error is %v, want one that says %q", route, reply, says)
	}
	return reply
}

func has(t *testing.T, got, want object) {
	t.Helper()
	for field, value := range want {
		if fmt.Sprint(got[field]) != fmt.Sprint(value) {
			t.Errorf("%s is %v, want %v", field, got[field], value)
		}
	}
}

func urlsReadable(w *scenario.World, id string) bool {
	w.T.Helper()
	_, err := w.Env.Keys.Seal(context.Background(), ledger.ReplyKey(w.Status(key(id)).ID), nil)
	if !errors.Is(err, keyring.ErrNoKey) {
		w.Must(err)
	}
	return err == nil
}

// controller is a callback server on loopback.
type controller struct {
	URL string // the prefix to allow

	mu       sync.Mutex
	failures int // calls that are still to be answered with 503
	calls    int
	accepted []scenario.Answer
}

func newController(t *testing.T, failures int) *controller {
	c := &controller{failures: failures}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.calls++; c.failures > 0 || err != nil {
			c.failures--
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		c.accepted = append(c.accepted, scenario.Answer{Header: r.Header, Body: body})
	}))
	t.Cleanup(server.Close)
	c.URL = server.URL + "/dsr"
	return c
}

func (c *controller) mend() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.failures = 0
}

func (c *controller) called() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.calls
}

// heard returns the callbacks that were accepted. Each must have a good signature.
func (c *controller) heard(w *scenario.World) (bodies []object) {
	w.T.Helper()
	c.mu.Lock()
	accepted := slices.Clone(c.accepted)
	c.mu.Unlock()
	for _, callback := range accepted {
		bodies = append(bodies, verified(w, callback.Header, callback.Body))
	}
	return bodies
}

// statuses returns what was heard of one request, in order.
func (c *controller) statuses(w *scenario.World, id string) string {
	w.T.Helper()
	var statuses []string
	for _, body := range c.heard(w) {
		if body["subject_request_id"] == id {
			statuses = append(statuses, fmt.Sprint(body["request_status"]))
		}
	}
	return strings.Join(statuses, " ")
}

func (c *controller) expect(w *scenario.World, id, want string) {
	w.T.Helper()
	if got := c.statuses(w, id); got != want {
		w.T.Errorf("the controller heard %q, want %q", got, want)
	}
}

// allowing returns a section that allows callbacks under some prefixes.
func allowing(prefixes ...string) string {
	return `opendsr: {domain: dsr.example.com, controller_id: acme, timeout: 5m, callbacks: ["` + strings.Join(prefixes, `", "`) + "\"]}\n"
}
