package opendsr

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func with(request, changes object) object {
	changed := maps.Clone(request)
	maps.Copy(changed, changes)
	return changed
}

func TestAPersonIsErasedWithNoConfiguration(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	has(t, call(w, http.StatusOK, discovery, nil), object{
		"api_version": "2.0", "supported_subject_request_types": []string{"access", "erasure", "portability"},
		"supported_identities":  inEveryFormat("email"),
		"processor_certificate": w.Endpoint.URL + "/opendsr/v2/certificate",
	})
	id, request := erasure(bo)
	body, err := json.MarshalIndent(request, "", "\t")
	w.Must(err)
	encoded := base64.StdEncoding.EncodeToString(body)

	first := call(w, http.StatusCreated, submit, string(body))

	has(t, first, object{"subject_request_id": id, "encoded_request": encoded, "expected_completion_time": "2024-02-29T12:00:00Z"})
	r := w.Expect(key(id), ledger.Completed)
	has(t, call(w, http.StatusOK, status+id, nil), object{
		"request_status": "completed", "extensions": object{"localhost": object{"request": r.ID, "state": "completed"}},
	})
	refused(w, http.StatusBadRequest, cancel+id, nil, "past the point of no return")

	before := certificate(w)
	w.Restart()
	if !certificate(w).Equal(before) {
		t.Error("a restart changed the certificate")
	}
	has(t, call(w, http.StatusCreated, submit, string(body)), first)
	w.Sync()
	w.Gone(append(bo.Values(), encoded, "PRIVATE KEY", string(before.RawSubjectPublicKeyInfo))...)
	w.Intact(ana)

	nobody, request := erasure(scenario.Customer(99))
	call(w, http.StatusCreated, submit, request)
	w.Expect(key(nobody), ledger.NotFound)
	has(t, call(w, http.StatusOK, status+nobody, nil), object{"request_status": "completed"})
}

func TestARepeatIsOneRequestAndAChangedOneIsRefused(t *testing.T) {
	t.Parallel()
	c := newController(t, 0)
	w := scenario.RunShop(t, manualReview+allowing(c.URL), 2)
	id, request := erasure(ana, c.URL)
	call(w, http.StatusCreated, submit, request)

	call(w, http.StatusCreated, submit, with(request, object{
		"subject_request_id": strings.ToUpper(id), "regulation": "GDPR", "submitted_time": "2024-01-31T12:00:00Z",
		"subject_identities": []object{identity("email", strings.ToUpper(ana.Email()))},
	}))
	for field, value := range (object{
		"subject_identities": []object{identity("email", bo.Email())}, "regulation": "ccpa",
		"submitted_time": "2024-02-01T12:00:00Z", "status_callback_urls": []string{c.URL + "/other"},
	}) {
		refused(w, http.StatusBadRequest, submit, with(request, object{field: value}), "asks for something else")
	}

	if all := w.Requests(); len(all) != 1 || all[0].Origin != "opendsr" {
		t.Errorf("the requests are %+v, want one from opendsr", all)
	}
	w.Sync()
	c.expect(w, id, "pending")

	// Another intake channel's request is out of reach, by its id and by a key that looks like this intake channel's.
	id, request = erasure(bo)
	other := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: key(id), Identifiers: scenario.IDs(bo.ByEmail())})
	refused(w, http.StatusBadRequest, submit, request, "asks for something else")
	for _, unknown := range []string{id, other.ID, uuid.NewString(), "not-an-id"} {
		refused(w, http.StatusNotFound, status+unknown, nil, "no request")
		refused(w, http.StatusNotFound, cancel+unknown, nil, "no request")
	}
}

func TestWhatCannotBeUsedIsRefusedWithoutQuotingIt(t *testing.T) {
	t.Parallel()
	c := newController(t, 0)
	w := scenario.RunShop(t, allowing(c.URL), 1)
	const private = "someone-private"
	id, good := erasure(ana)
	besides := func(second object) object {
		return with(good, object{"subject_identities": []object{identity("email", ana.Email()), second}})
	}
	text, err := json.Marshal(good)
	w.Must(err)

	for _, test := range []struct {
		says string
		body any
	}{
		{"not valid JSON", ""},
		{"not valid JSON, at line 2", "{\n\"" + private + "\",}"},
		{"not the JSON object", "[]"},
		{"gives a field twice", `{"subject_identities": [{"identity_value": "` + private + `"}], ` + string(text[1:])},
		{"unknown field, status_callback_url", with(good, object{"status_callback_url": c.URL})},
		{"subject_request_id is required", with(good, object{"subject_request_id": private})},
		{"regulation is required", with(good, object{"regulation": nil})},
		{"regulation is required", with(good, object{"regulation": private})},
		{"one of [access erasure portability]", with(good, object{"subject_request_type": "rectification"})},
		{"submitted_time is required", with(good, object{"submitted_time": private})},
		{"api_version must be 2.0", with(good, object{"api_version": "1.0"})},
		{"subject_identities is required", with(good, object{"subject_identities": nil})},
		{"[1]: identity_type must be one of [email]", besides(identity("android_id", private))},
		{"[1]: identity_type must be one of [email]", besides(identity(private, "email"))},
		{"[1]: identity_value cannot be used", besides(identity("email", private))},
		{"[1]: identity_value is no sha256 hash", besides(with(identity("email", private), object{"identity_format": "sha256"}))},
		{"[1]: identity_format must be one of [raw md5 sha1 sha256]", besides(with(identity("email", private), object{"identity_format": nil}))},
		{"identities in extensions", with(good, object{"extensions": object{"dsr.example.com": object{"identities": []string{private}}}})},
		{"status_callback_urls[1] is not on the processor's allow-list", with(good, object{"status_callback_urls": []string{c.URL, c.URL + "/../" + private}})},
	} {
		reply := fmt.Sprint(refused(w, http.StatusBadRequest, submit, test.body, test.says))
		if strings.Contains(reply, private) || strings.Contains(reply, ana.Email()) {
			t.Errorf("an error quotes the request: %s", reply)
		}
	}

	w.Sync()
	if all := w.Requests(); len(all) > 0 || c.called() > 0 {
		t.Errorf("refused requests left %d requests and %d callbacks", len(all), c.called())
	}
	w.Gone(private)
	has(t, call(w, http.StatusCreated, submit, good), object{"subject_request_id": id})
}

func TestEveryRouteIsDocumentedAndNeedsAToken(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig)
	document := scenario.Get[struct{ Paths map[string]object }](w, "GET /v1/openapi.json", nil)
	for _, route := range []string{discovery, "GET /opendsr/v2/certificate", submit, status + "{id}", cancel + "{id}"} {
		if method, path, _ := strings.Cut(route, " "); document.Paths[path][strings.ToLower(method)] == nil {
			t.Errorf("the OpenAPI document lacks %s", route)
		}
		if got := w.CallAs("", route, nil).Status; got != http.StatusUnauthorized {
			t.Errorf("%s without a token: status %d", route, got)
		}
	}
}
