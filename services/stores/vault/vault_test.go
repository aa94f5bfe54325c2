package vault

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/pkg/store/storetest"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/testkit/solo"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

// elsewhere is there because a configuration must declare some store. Nothing runs it.
const elsewhere = "stores: [{name: ldap, type: ldap, external: true}]\n"

// shelf remembers each document as it was stored, as a copy of the disk would.
type shelf struct {
	*solo.Fleet
	records []documents.Document
	files   map[string]map[string][]byte // by marker and path
}

func (s *shelf) put(row storetest.Row) {
	if s.files[row.Marker] != nil {
		s.restore(row, func(string) bool { return true })
		return
	}
	ids := api.Identifiers{}
	if row.Email != "" {
		ids.Add(storetest.Email, row.Email)
	}
	if row.ID != "" || row.Email == "" { // a document must have an owner
		ids.Add(storetest.ID, cmp.Or(row.ID, "someone"))
	}
	stored, err := transfer.Upload(s.T.Context(), s.Bus.Conn, vaultapi.PutDocument, vaultapi.NewDocument{Identifiers: ids, Name: row.Marker}, strings.NewReader(fmt.Sprint(row)))
	s.Must(err)
	d, err := documents.Open(s.Env).Get(s.T.Context(), stored.ID)
	s.Must(err)
	files := s.Files("lake", "keys")
	maps.DeleteFunc(files, func(path string, _ []byte) bool { return !strings.Contains(path, d.ID) })
	s.records, s.files[row.Marker] = append(s.records, d), files
}

func (s *shelf) restore(row storetest.Row, which func(path string) bool) {
	for path, data := range s.files[row.Marker] {
		if which(path) {
			s.Write(path, data, time.Now())
		}
	}
}

// readable returns the name and the content of each document that still has a key.
func (s *shelf) readable() (texts []string) {
	docs := documents.Open(s.Env)
	for _, d := range s.records {
		secret, err := docs.Unseal(s.T.Context(), d)
		if errors.Is(err, keyring.ErrNoKey) {
			continue
		}
		s.Must(err)
		texts = append(texts, secret.Name)
		err = docs.Decrypt(s.T.Context(), d.ID, secret, func(content io.Reader) error {
			text, err := io.ReadAll(content)
			texts[len(texts)-1] += " " + string(text)
			return err
		})
		if !errors.Is(err, documents.ErrContent) {
			s.Must(err)
		}
	}
	return texts
}

func (s *shelf) dump() string {
	all, files := s.readable(), s.Files("lake")
	for _, path := range slices.Sorted(maps.Keys(files)) {
		if !strings.Contains(path, "/checked/") && !strings.HasSuffix(path, "/complete") { // these only say when it was looked over
			all = append(all, strings.TrimPrefix(path, s.Dir), string(files[path]))
		}
	}
	return strings.Join(all, "\n")
}

func (s *shelf) has(want ...string) {
	s.T.Helper()
	var got []string
	for _, text := range s.readable() {
		got = append(got, strings.Fields(text)[0])
	}
	if !slices.Equal(got, want) {
		s.T.Errorf("the vault has %v, want %v", got, want)
	}
}

func TestSuite(t *testing.T) {
	t.Parallel()
	solo.Suite(t, elsewhere, func(f *solo.Fleet) solo.BuiltIn {
		// It only takes uploads, so that no background work finishes what Erase has left.
		f.Run(boot.Service{Name: "vault", Tasks: func(env boot.Env) []worker.Task {
			return []worker.Task{vaultapi.PutDocument.Serve(newService(env).put)}
		}})
		s := &shelf{Fleet: f, files: map[string]map[string][]byte{}}
		only := func(part string) func(storetest.Row) {
			return func(row storetest.Row) {
				s.restore(row, func(path string) bool { return strings.Contains(path, part) })
			}
		}
		return solo.BuiltIn{
			Name:    journal.Documents,
			Open:    func() store.Store { v := newService(f.Env); return erasing{v.docs, v} },
			Subject: storetest.Subject{Put: s.put, Dump: s.dump, Leftovers: []func(storetest.Row){only("/keys/"), only("content.age")}},
		}
	})
}

// run starts the vault with a document each of ana's and of bo's. It returns a request for ana that has its draft.
func run(t *testing.T) (*shelf, event.Scope) {
	t.Parallel()
	s := &shelf{Fleet: solo.Open(t, solo.Kinds+elsewhere), files: map[string]map[string][]byte{}}
	s.Run(Service)
	s.put(storetest.Row{Marker: "of-ana", ID: "ana", Email: "ana@example.com"})
	s.put(storetest.Row{Marker: "of-bo", ID: "bo"})
	scope := s.Request(api.Identifiers{storetest.ID: {"ana"}}, journal.Documents)
	s.Draft(scope)
	return s, event.Scope{Request: scope.Request, Store: journal.Documents}
}

// authorise has the vault answer a request's draft, and makes a plan of that.
func (s *shelf) authorise(scope event.Scope) {
	s.Send(event.Planned{Scope: event.Scope{Request: scope.Request}, Round: 1})
	part, err := s.Journal.Part(s.T.Context(), scope.Request, scope.Store, 1)
	s.Must(err)
	s.Authorise(scope, map[string]journal.Holding{scope.Store: part.Holding})
}

func TestOnlyTheAwaitedRoundIsAnsweredAndNothingGoes(t *testing.T) {
	s, ana := run(t)
	whole := event.Scope{Request: ana.Request}
	s.Answers(event.Planned{Scope: whole, Round: 2})
	s.Answers(event.Planned{Scope: whole, Round: 1}, event.StorePlanned{Scope: ana, Round: 1, Recorded: true})
	if part, err := s.Journal.Part(t.Context(), ana.Request, ana.Store, 1); err != nil || part.Holding.Documents != 1 {
		t.Errorf("its part is %+v, %v", part, err)
	}
	s.has("of-ana", "of-bo")
}

func TestDocumentsGoOnlyOnTheLedgersWordAndNeverAReturningOwners(t *testing.T) {
	s, ana := run(t)
	s.Parks(event.DocumentsAuthorised{Scope: ana}, "has not authorised")
	s.has("of-ana", "of-bo")

	done := []event.Event{event.StoreErased{Scope: ana, Records: 1}, event.StoreCleared{Scope: ana, Documents: 1}}
	s.authorise(ana)
	s.Answers(event.DocumentsAuthorised{Scope: ana}, done...)
	s.has("of-bo")

	s.Change(ana, func(r *ledger.Request) { r.State = ledger.Completed })
	s.put(storetest.Row{Marker: "of-ana-returned", ID: "ana"})
	s.Answers(event.DocumentsAuthorised{Scope: ana}, done...)
	s.has("of-bo", "of-ana-returned")
}

func TestAHoldOnAnAddressThatOnlyTheDocumentHasKeepsIt(t *testing.T) {
	s, ana := run(t)
	s.authorise(ana)
	_, err := s.Ledger.UpdateRestriction(t.Context(), "lawsuit", func(hold *ledger.Restriction, _ bool) error {
		hold.ID, hold.Kind, hold.Hashes = "lawsuit", ledger.Hold, api.Identifiers{storetest.Email: {"ana@example.com"}}.Hashes(s.Keys)
		return nil
	})
	s.Must(err)
	s.Parks(event.DocumentsAuthorised{Scope: ana}, "hold lawsuit keeps")
	s.has("of-ana", "of-bo")
}
