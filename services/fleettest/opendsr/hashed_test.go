package opendsr

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func inEveryFormat(kind string) (supported []object) {
	for _, format := range []string{"raw", "md5", "sha1", "sha256"} {
		supported = append(supported, object{"identity_type": kind, "identity_format": format})
	}
	return supported
}

func TestAHashErasesOnlyWhomItIsKnownToMean(t *testing.T) {
	t.Parallel()
	const cy, stored = scenario.Customer(3), "Dee.Stored@Example.com"
	w := scenario.RunShop(t, "", 3)
	w.Load(scenario.Shop, `[{:customer/id 44 :customer/email "`+stored+`"}]`)
	hashed := func(format, value string) object {
		return object{"identity_type": "email", "identity_format": format, "identity_value": value}
	}
	by := func(request object, identities ...object) object {
		return with(request, object{"subject_identities": identities})
	}
	sum := sha256.Sum256([]byte(bo.Email()))
	his, nobodys := hashed("sha256", fmt.Sprintf("%X", sum)), hashed("sha256", fmt.Sprintf("%x", sha256.Sum256([]byte("nobody@example.com"))))

	// A refusal makes no request, and leaves its id free.
	id, request := erasure(bo)
	refused(w, http.StatusBadRequest, submit, by(request, nobodys), "[0]: the hash cannot be resolved")
	refused(w, http.StatusBadRequest, submit, by(request, identity("email", ana.Email()), nobodys), "[1]: the hash cannot be resolved")
	refused(w, http.StatusBadRequest, submit, by(request, hashed("md5", fmt.Sprintf("%x", sum))), "is no md5 hash")
	refused(w, http.StatusNotFound, status+id, nil, "no request")

	if reply := call(w, http.StatusCreated, submit, by(request, his)); strings.Contains(fmt.Sprint(reply), bo.Email()) {
		t.Error("the reply gives the address away")
	}
	for _, one := range []object{hashed("md5", fmt.Sprintf("%x", md5.Sum([]byte(stored)))), hashed("sha1", fmt.Sprintf("%x", sha1.Sum([]byte(cy.Email()))))} {
		_, other := erasure(cy)
		call(w, http.StatusCreated, submit, by(other, one))
	}
	w.Expect(w.Status(key(id)).ID, ledger.Completed)
	w.Gone(append(bo.Values(), cy.Email(), stored, fmt.Sprintf("%x", sum), base64.StdEncoding.EncodeToString(sum[:]))...)
	w.Intact(ana)

	// A repeat is known although its address is gone. Another request for it is not answered with a guess.
	call(w, http.StatusCreated, submit, by(request, hashed("sha256", base64.StdEncoding.EncodeToString(sum[:]))))
	refused(w, http.StatusBadRequest, submit, by(request, nobodys), "asks for something else")
	_, again := erasure(bo)
	refused(w, http.StatusBadRequest, submit, by(again, his), "cannot be resolved")
}
