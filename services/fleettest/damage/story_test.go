// Package damage_test stops a fleet, harms one file or folder, and starts it again.
package damage_test

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// The people of the story.
const (
	erased scenario.Customer = iota + 1
	held
	hidden
	withdrawn // their request was cancelled
	newcomer  // they ask after the harm
	bystander
	everyone = int(bystander)
)

const (
	configuration = scenario.ShopConfig + "series: [{name: visits, identifiers: {email: email}}]\n"
	visitSchema   = `{"type": "record", "name": "visit", "fields": [{"name": "email", "type": "string"}]}`
)

var why = map[string]string{"reason": "for the story"}

func visit(c scenario.Customer) string  { return fmt.Sprintf(`{"email": %q}`, c.Email()) }
func letter(c scenario.Customer) string { return fmt.Sprintf("letter-%03d", int(c)) }

// story is a data folder with a past, and two copies of it.
type story struct {
	dir string
	// early is from before anyone was erased, held or hidden, and late from after.
	early, late string
	ahead       time.Duration
	documents   map[scenario.Customer]string
	revoked     string // a token
	hold        string
	receiptKey  string
}

func ask(c scenario.Customer, key string) api.Submission {
	return api.Submission{Key: key, Identifiers: scenario.IDs(c.ByEmail())}
}

func tell(t *testing.T) *story {
	w := scenario.RunShop(t, strings.TrimPrefix(configuration, scenario.ShopConfig), everyone)
	s := &story{dir: w.Dir, early: w.Dir + ".early", late: w.Dir + ".late", ahead: 2 * time.Hour, documents: map[scenario.Customer]string{}}
	restrict := func(route string, c scenario.Customer) string {
		return scenario.Get[api.Restriction](w, "POST /v1/"+route, api.Restricting{Identifiers: scenario.IDs(c.ByID()), Reason: "for the story"}).ID
	}
	submit := func(c scenario.Customer, key string) string {
		return scenario.Get[api.Request](w, "POST /v1/requests", ask(c, key)).ID
	}
	var visits []string
	for c := erased; c <= bystander; c++ {
		visits, s.documents[c] = append(visits, visit(c)), w.Put(letter(c), c.ByID())
	}
	w.Import("visits", w.Avro(visitSchema, "null", visits...))
	token := scenario.Get[api.NewToken](w, "POST /v1/tokens", access.Grant{Name: "desk", Roles: []access.Role{access.Operator}})
	first, second := restrict("holds", erased), restrict("holds", withdrawn)
	w.Expect(submit(erased, "erased"), ledger.Held)
	w.Expect(submit(withdrawn, "withdrawn"), ledger.Held)
	w.Stop()
	replace(t, s.early, s.dir)

	w.Start()
	w.Emit("visits", "refused")
	w.Backup()
	scenario.Get[api.Request](w, "POST /v1/requests/withdrawn/cancel", why)
	for _, hold := range []string{first, second} {
		scenario.Get[api.Restriction](w, "POST /v1/holds/"+hold+"/release", why)
	}
	w.Expect("erased", ledger.Erased)
	w.Advance(s.ahead)
	w.Sync() // which pages those two
	scenario.Get[api.Audit](w, "POST /v1/verifications", nil)
	scenario.Get[access.Token](w, "POST /v1/tokens/"+token.ID+"/revoke", nil)
	restrict("deactivations", hidden)
	s.revoked, s.hold = token.Secret, restrict("holds", held)
	w.Expect(submit(held, "held"), ledger.Held)
	s.receiptKey = scenario.Get[api.ReceiptKey](w, "GET /v1/receipt-key", nil).KeyID
	w.Stop()
	replace(t, s.late, s.dir)
	return s
}

// replace makes a path what another is.
func replace(t testing.TB, to, from string) {
	t.Helper()
	if err := os.RemoveAll(to); err != nil {
		t.Fatal(err)
	}
	overlay(t, to, from)
}

// overlay copies a file, or a folder's files, with their times.
func overlay(t testing.TB, to, from string) {
	t.Helper()
	err := filepath.Walk(from, func(path string, info fs.FileInfo, err error) error {
		target := to + strings.TrimPrefix(path, from)
		if err != nil || info.IsDir() {
			return cmp.Or(err, os.MkdirAll(target, 0o700))
		}
		data, err := os.ReadFile(path)
		return errors.Join(err, os.MkdirAll(filepath.Dir(target), 0o700), os.WriteFile(target, data, 0o600), os.Chtimes(target, info.ModTime(), info.ModTime()))
	})
	if err != nil {
		t.Fatal(err)
	}
}
