//go:build peers

package main

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
)

const embeddedSchema = `[
#:db{:ident :person/id :valueType :db.type/long :cardinality :db.cardinality/one :unique :db.unique/identity}
#:db{:ident :person/name :valueType :db.type/string :cardinality :db.cardinality/one}
#:db{:ident :person/email :valueType :db.type/string :cardinality :db.cardinality/one}
#:db{:ident :person/cpf :valueType :db.type/string :cardinality :db.cardinality/one}
#:db{:ident :person/notes :valueType :db.type/ref :cardinality :db.cardinality/many :isComponent true}
#:db{:ident :card/owner :valueType :db.type/ref :cardinality :db.cardinality/one}
#:db{:ident :item/values :valueType :db.type/string :cardinality :db.cardinality/many}]`

// embeddedRig is a rig whose source is the embedded database, over the source protocol.
type embeddedRig struct {
	*rig
	db      *datomdb.DB
	handler atomic.Pointer[http.Handler]
}

// withEmbedded measures on a database of so many people, of four datoms each. No service is running yet.
func withEmbedded(ctx context.Context, dir string, people int64, measure func(*embeddedRig)) {
	check(os.MkdirAll(dir, 0o700))
	r, outer := &embeddedRig{rig: newRig(dir, people)}, cleanUp
	r.open()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { (*r.handler.Load()).ServeHTTP(w, request) }))
	r.closers = append(r.closers, server.Close, func() { _ = r.db.Close() }) // its folder is about to go
	cleanUp = func() { r.close(); outer() }
	path := filepath.Join(dir, "expunge.yaml")
	check(os.WriteFile(path, regexp.MustCompile(`source: ".*"`).ReplaceAll(must(os.ReadFile(path)), fmt.Appendf(nil, "source: %q", server.URL)), 0o600))
	r.load(ctx, embeddedSchema)
	r.loadEach(ctx, people, 1000, func(p int64) string {
		return fmt.Sprintf(`{:person/id %d :person/name "Person %[1]d" :person/email %q :person/cpf "%011[1]d"}`, p+1, email(p, 1))
	})
	measure(r)
	cleanUp = outer
	r.close()
}

func (r *embeddedRig) open() {
	r.db = must(datomdb.Open(filepath.Join(r.dir, "database")))
	handler := remote.NewServer(map[string]source.Source{database: r.db}, token, zerolog.Nop())
	r.handler.Store(&handler)
}

func (r *embeddedRig) load(ctx context.Context, text string) {
	must(r.db.Load(ctx, func(yield func(source.File, error) bool) {
		yield(source.File{Name: "people.edn", Data: strings.NewReader(text)}, nil)
	}))
}

// loadEach transacts n forms, so many at a time.
func (r *embeddedRig) loadEach(ctx context.Context, n, together int64, form func(int64) string) {
	var text strings.Builder
	for i := range n {
		if i > 0 && i%together == 0 {
			text.WriteString("]\n[")
		}
		text.WriteString(form(i))
	}
	r.load(ctx, "["+text.String()+"]")
}
