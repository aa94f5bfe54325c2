package opendsr

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAccessAndPortabilityEndWithWhereTheArchiveIs(t *testing.T) {
	t.Parallel()
	c := newController(t, 0)
	w := scenario.RunShop(t, allowing(c.URL), 2)
	uncleared := scenario.Get[api.NewToken](w, "POST /v1/tokens", object{"name": "controller", "roles": []string{"submitter"}}).Secret
	for _, kind := range []string{"access", "portability"} {
		id, request := erasure(ana, c.URL)
		if request["subject_request_type"] = kind; kind == "portability" {
			request["subject_identities"] = []object{{"identity_type": "email", "identity_format": "sha256", "identity_value": fmt.Sprintf("%x", sha256.Sum256([]byte(ana.Email())))}}
		}
		if answer := w.CallAs(uncleared, submit, request); answer.Status != http.StatusForbidden {
			t.Errorf("with no pii clearance, %s gives status %d", kind, answer.Status)
		}
		has(t, call(w, http.StatusCreated, submit, request), object{"expected_completion_time": "2024-02-29T12:00:00Z"})
		r := w.Expect(key(id), ledger.Exported)
		path := "/v1/requests/" + r.ID + "/archive"
		has(t, call(w, http.StatusOK, status+id, nil), object{"request_status": "completed", "results_url": w.Endpoint.URL + path, "results_count": 2})
		if text := w.Fetch(r.ID).Text(); !strings.Contains(text, ana.Values()[2]) || strings.Contains(text, bo.Email()) {
			t.Errorf("the archive is %s", text)
		}
		scenario.Eventually(t, "the last callback", func() bool { return strings.HasSuffix(c.statuses(w, id), "completed") })
		heard := c.heard(w)
		if url, _ := heard[len(heard)-1]["results_url"].(string); !strings.HasSuffix(url, path) {
			t.Errorf("the callback is %v", heard[len(heard)-1])
		}
		request["subject_request_type"] = "erasure"
		refused(w, http.StatusBadRequest, submit, request, "something else")
	}
	id, request := erasure(scenario.Customer(9))
	request["subject_request_type"] = "access"
	call(w, http.StatusCreated, submit, request)
	w.Expect(key(id), ledger.Exported)
	has(t, call(w, http.StatusOK, status+id, nil), object{"request_status": "completed", "results_url": nil, "results_count": 0})
	w.Intact(ana, bo)
}
