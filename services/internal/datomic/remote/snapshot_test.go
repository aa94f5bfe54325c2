package remote

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

func TestAnEmbeddedDatabaseIsDumpedAndRestored(t *testing.T) {
	_, server := embedded(t)
	c := clientOf(t, server)
	transact := func(edn string) int64 {
		loaded, err := c.Load(t.Context(), edntext.File(edn))
		check(t, err)
		return loaded.BasisT
	}
	logged := func() string {
		log, err := source.Collect(c.Log(t.Context(), 0, math.MaxInt64))
		check(t, err)
		return fmt.Sprint(log)
	}
	first := transact(`[{:db/doc "kept"}]`)
	private, err := datomdb.OpenCopy(t.Context(), c.Dump(t.Context()))
	check(t, err)
	defer private.Close()
	last := transact(fmt.Sprintf(`[{:db/doc "newer"} {:db/excise %d :db.excise/attrs [:db/ident]}]`, datom.ID(datom.PartitionUser, first+1)))

	if err := c.Restore(t.Context(), dump.Restoration{Seen: first}, private.Dump(t.Context())); !errors.Is(err, dump.ErrExcisedSince) {
		t.Errorf("over an excision that it does not know: %v", err)
	}
	unread := errors.New("unread")
	err = c.Restore(t.Context(), dump.Restoration{Seen: last}, func(yield func([]byte, error) bool) {
		for piece, err := range private.Dump(t.Context()) {
			yield(piece, err)
		}
		yield(nil, unread)
	})
	if !errors.Is(err, unread) || !strings.Contains(logged(), "newer") {
		t.Errorf("an upload with no end: %v", err)
	}
	check(t, c.Restore(t.Context(), dump.Restoration{Seen: last}, private.Dump(t.Context())))
	if log := logged(); !strings.Contains(log, "kept") || strings.Contains(log, "newer") {
		t.Errorf("the log is %s", log)
	}
}

func TestAServerWithoutDumpsIsToldFromOneWithoutTheDatabase(t *testing.T) {
	_, server := embedded(t)
	c := clientOf(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.URL.Path = strings.Replace(r.URL.Path, "/dump", "/unknown", 1)
		server.ServeHTTP(w, r)
	}))
	for client, unsupported := range map[*Client]bool{c: true, c.endpoint.Database("br/s0/other"): false} {
		if _, err := datomdb.OpenCopy(t.Context(), client.Dump(t.Context())); err == nil || errors.Is(err, errors.ErrUnsupported) != unsupported {
			t.Errorf("%s: %v", client.name, err)
		}
	}
}
