//go:build publicdata

package opendsr

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

var anyURL = regexp.MustCompile(`https?://[^"]*`)

// published reads one of the specification's examples. Its URLs are other
// people's, so each is replaced by the test's own.
func published(t *testing.T, name, url string) string {
	t.Helper()
	dir := os.Getenv("EXPUNGE_TEST_DATA")
	if dir == "" {
		t.Fatal("set EXPUNGE_TEST_DATA to the folder whose subfolder opendsr has the specification's examples")
	}
	data, err := os.ReadFile(filepath.Join(dir, "opendsr", name))
	if err != nil {
		t.Fatal(err)
	}
	return anyURL.ReplaceAllLiteralString(string(data), url)
}

// sameShape fails unless got has every field of the example, with its type. The
// optional results_url and results_count are for data that is handed over.
func sameShape(t *testing.T, path string, example, got any) {
	t.Helper()
	if fmt.Sprintf("%T", got) != fmt.Sprintf("%T", example) || got == "" {
		t.Errorf("%s is %#v, and the example has a %T", path, got, example)
		return
	}
	switch example := example.(type) {
	case object:
		for field, value := range example {
			if !strings.HasPrefix(field, "results_") {
				sameShape(t, path+"."+field, value, got.(object)[field])
			}
		}
	case []any:
		if len(got.([]any)) == 0 {
			t.Errorf("%s is empty", path)
		}
		for _, item := range got.([]any) {
			sameShape(t, path+"[]", example[0], item)
		}
	}
}

func TestThePublishedExamples(t *testing.T) {
	t.Parallel()
	c := newController(t, 0)
	conforming := published(t, "request.conforming.json", c.URL)
	var request struct {
		ID         string `json:"subject_request_id"`
		Identities []struct {
			Value string `json:"identity_value"`
		} `json:"subject_identities"`
	}
	w := scenario.RunShop(t, manualReview+allowing(c.URL), 1)
	w.Must(json.Unmarshal([]byte(conforming), &request))
	id, email := request.ID, request.Identities[0].Value
	w.Load(scenario.Shop, fmt.Sprintf(`[{:customer/id 50 :customer/email %q}]`, email))
	like := func(name string, got object) {
		t.Helper()
		var example object
		w.Must(json.Unmarshal([]byte(published(t, name, c.URL)), &example))
		sameShape(t, name, example, got)
	}

	like("discovery_response.json", call(w, http.StatusOK, discovery, nil))
	like("error_response.json", refused(w, http.StatusBadRequest, submit, published(t, "request.as-published.txt", c.URL), "not valid JSON, at line 20"))
	like("error_response.json", refused(w, http.StatusBadRequest, submit, published(t, "request.comma-fixed.json", c.URL), "regulation is required"))
	like("request_response.json", call(w, http.StatusCreated, submit, conforming))
	like("status_response.json", call(w, http.StatusOK, status+id, nil))

	second, body := erasure(ana)
	call(w, http.StatusCreated, submit, body)
	like("cancel_response.json", call(w, http.StatusAccepted, cancel+second, nil))

	w.Sync()
	w.Decide(key(id), "approve")
	w.Expect(key(id), ledger.Completed)
	if heard := c.statuses(w, id); !strings.HasPrefix(heard, "pending") || !strings.HasSuffix(heard, "completed") {
		t.Errorf("the controller heard %q", heard)
	}
	for _, callback := range c.heard(w) {
		like("callback_request.json", callback)
	}
	w.Gone(email)
	w.Intact(ana)
}
