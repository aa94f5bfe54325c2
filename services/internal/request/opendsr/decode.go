package opendsr

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
)

// decode reads a request strictly. Its errors give positions, and quote no value.
func decode(body []byte) (in SubjectRequest, err error) {
	body = bytes.TrimPrefix(body, []byte("\uFEFF"))
	var parts struct {
		Identities []json.RawMessage `json:"subject_identities"`
	}
	if broken, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(body, &parts)); ok {
		return in, fmt.Errorf("the body is not valid JSON, at line %d", 1+bytes.Count(body[:broken.Offset], []byte("\n")))
	}
	if err := api.Decode(body, &in); err != nil {
		return in, err
	}
	for _, object := range append(parts.Identities, body) {
		if repeatsField(object) {
			return in, errors.New("the body gives a field twice, so one of its values would be lost")
		}
	}
	return in, nil
}

// repeatsField reports whether a valid JSON object has two fields that
// encoding/json takes for the same.
func repeatsField(object []byte) bool {
	members, _ := jsonpath.Members(object) // anything else has no fields
	seen := map[string]bool{}
	for _, m := range members {
		folded := strings.ToUpper(m.Name)
		if seen[folded] {
			return true
		}
		seen[folded] = true
	}
	return false
}
