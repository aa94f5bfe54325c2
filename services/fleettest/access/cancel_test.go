package access

import (
	"net/http"
	"testing"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestASubmitterCancelsOnlyItsOwnRequestsIfThePolicySaysSo(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {review: manual, submitters_cancel: own}\n", 1)
	crm, site := newToken(w, "crm", false, "submitter").Secret, newToken(w, "site", false, "submitter", "auditor").Secret
	why := object{"reason": "withdrawn"}
	submit := func(token, key string, status int) string {
		body := object{"key": key, "identifiers": object{"customer-id": 1}}
		return "POST /v1/requests/" + decode[api.Request](w, expect(w, status, token, "POST /v1/requests", body).Body).ID + "/cancel"
	}
	first := submit(crm, "first", http.StatusAccepted)
	submit(site, "first", http.StatusOK) // to send it again is not to own it
	expect(w, http.StatusForbidden, site, first, why)
	expect(w, http.StatusForbidden, site, "POST /v1/requests/first/cancel", why)
	expect(w, http.StatusNotFound, site, "POST /v1/requests/unknown/cancel", why)
	scenario.Contains(t, string(signedIn(w, site).expect(http.StatusForbidden, "POST /console/requests/"+w.Status("first").ID+"/cancel", "reason", "withdrawn").Body), "only its own")
	at := "/console/requests/" + w.Expect("first", ledger.Pending).ID
	lacks(t, signedIn(w, site).page(at), at+"/cancel")
	scenario.Contains(t, signedIn(w, crm).page(at), at+"/cancel")
	expect(w, http.StatusOK, newToken(w, "crm", false, "submitter").Secret, first, why)
	w.Expect("first", ledger.Cancelled)
	for _, role := range []string{"legal", "operator"} {
		expect(w, http.StatusOK, newToken(w, role, false, role).Secret, submit(crm, role, http.StatusAccepted), why)
	}

	id := uuid.NewString()
	expect(w, http.StatusCreated, crm, "POST /opendsr/v2/requests", object{
		"subject_request_id": id, "subject_request_type": "erasure", "regulation": "gdpr", "api_version": "2.0", "submitted_time": "2024-01-31T09:00:00Z",
		"subject_identities": []object{{"identity_type": "email", "identity_value": scenario.Customer(1).Email(), "identity_format": "raw"}},
	})
	expect(w, http.StatusForbidden, site, "DELETE /opendsr/v2/requests/"+id, nil)
	w.Expect("opendsr:"+id, ledger.Pending)
	expect(w, http.StatusAccepted, crm, "DELETE /opendsr/v2/requests/"+id, nil)

	last := submit(crm, "last", http.StatusAccepted)
	w.Config = scenario.ShopConfig + manualReview
	w.Restart()
	expect(w, http.StatusOK, site, last, why)
	w.Intact(1)
}
