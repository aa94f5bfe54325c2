package remote

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io/fs"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// bridged is the embedded database behind a server that, like the bridge, knows no rule and honours cursors.
type bridged struct {
	t       *testing.T
	db      *datomdb.DB
	history int // tells one database from another
	client  *Client
	dir     string
	sent    atomic.Int64
	scanned func() // runs once, between reading a scan's datoms and sending them
}

func newBridged(t *testing.T) *bridged {
	b := &bridged{t: t, dir: t.TempDir()}
	b.replace("ana", "bo", "cy")
	b.client = clientOf(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		serve := operations[filepath.Base(r.URL.Path)]
		switch filepath.Base(r.URL.Path) {
		case "lookup":
			serve = answering(func(context.Context, *exchange, lookupArgs) (any, error) { return nil, &failure{Kind: kindUnsupported} })
		case "scan":
			serve = answering(b.scan)
		}
		serve(w, r, b.db)
	}))
	return b
}

func (b *bridged) replace(names ...string) {
	b.db, _ = embedded(b.t)
	b.history++
	b.load(`[{:db/ident :p/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
		{:db/ident :p/other :db/valueType :db.type/string :db/cardinality :db.cardinality/many}]`)
	for _, name := range names {
		b.load(fmt.Sprintf(`[{:p/name %q}]`, name))
	}
}

func (b *bridged) load(text string) { load(b.t, b.db, text) }

// scan's cursor does not name the attribute, so only the client can tell that a name has changed hands.
func (b *bridged) scan(ctx context.Context, x *exchange, a scanArgs) (any, error) {
	var history int
	var since int64
	if _, err := fmt.Sscan(a.Cursor, &history, &since); err != nil || history != b.history {
		since = -1
	}
	info, _ := x.Info(ctx)
	all, err := source.Collect(x.History(ctx, source.Query{Attributes: []string{a.Attribute}}))
	if meanwhile := b.scanned; meanwhile != nil {
		b.scanned = nil
		meanwhile()
	}
	for _, d := range all {
		if err == nil && (d.T > since || slices.Contains(a.Entities, d.E)) {
			b.sent.Add(1)
			err = x.send(d)
		}
	}
	return scanResult{fmt.Sprint(b.history, " ", info.BasisT), since < 0}, err
}

// start returns the client of a new process.
func (b *bridged) start() *Client {
	store, err := blob.OpenFolder(b.dir)
	check(b.t, err)
	b.sent.Store(0)
	return b.client.Keep(Keeping{Store: store, Secret: "a secret", Lease: func(context.Context, string) func() { return func() {} }})
}

func (b *bridged) finds(c *Client, want ...string) (entities []int64) {
	b.t.Helper()
	found, err := c.Lookup(b.t.Context(), "p/name", catalog.Exact, []string{"ana", "bo", "cy", "di"})
	check(b.t, err)
	var got []string
	for _, d := range found {
		got, entities = append(got, d.V), append(entities, d.E)
	}
	if !slices.Equal(got, want) {
		b.t.Fatalf("found %q, want %q", got, want)
	}
	return entities
}

func (b *bridged) excise(x datom.Excision, attributes ...int64) {
	ctx := b.t.Context()
	_, err := b.db.Excise(ctx, []source.Record{{Excision: x}})
	check(b.t, err)
	check(b.t, b.db.RequestIndex(ctx))
	check(b.t, b.db.SyncExcise(ctx, math.MaxInt64))
	check(b.t, b.start().Forget(ctx, []int64{x.Entity}, attributes))
}

func (b *bridged) files() (paths []string) {
	check(b.t, filepath.WalkDir(filepath.Join(b.dir, "lookups"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && !strings.HasPrefix(entry.Name(), ".") {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

func (b *bridged) attribute() int64 {
	schema, err := b.db.Schema(b.t.Context())
	check(b.t, err)
	return schema["p/name"].ID
}

// keeps checks whose hashes are in the files.
func (b *bridged) keeps(want ...string) {
	b.t.Helper()
	c := b.start()
	hash := folder{c.keeping, fmt.Sprint(c.prefix(), b.attribute(), ".exact/")}.hasher()
	var all []byte
	for _, path := range b.files() {
		data, err := os.ReadFile(path)
		check(b.t, err)
		all = append(all, data...)
	}
	got := slices.DeleteFunc([]string{"ana", "bo", "cy", "di"}, func(name string) bool {
		return !bytes.Contains(all, binary.BigEndian.AppendUint64(nil, hash(name)))
	})
	if !slices.Equal(got, want) {
		b.t.Errorf("the files have the hashes of %q, want %q", got, want)
	}
}

func TestAKeptIndexSparesTheScanAndFollowsExcisions(t *testing.T) {
	b := newBridged(t)
	people := b.finds(b.start(), "ana", "bo", "cy")
	b.load(`[{:p/name "di"}]`)
	c := b.start()
	if _, err := c.Lookup(t.Context(), "p/name", catalog.Exact, []string{"nobody"}); err != nil || b.sent.Load() != 1 {
		t.Errorf("a look-up after a restart read %d datoms, %v", b.sent.Load(), err)
	}
	di := b.finds(c, "ana", "bo", "cy", "di")[3]
	b.excise(datom.Excision{Entity: people[1]})
	b.keeps("ana", "cy", "di")
	b.excise(datom.Excision{Entity: people[2], Attrs: []string{"p/other"}})
	b.excise(datom.Excision{Entity: di})
	b.keeps("ana", "cy")
	b.finds(b.start(), "ana", "cy")
	b.excise(datom.Excision{Attribute: "p/name"}, b.attribute())
	b.keeps()
}

func TestAnIndexThatGrowsIsDividedAndLosesNobody(t *testing.T) {
	b := newBridged(t)
	people := b.finds(b.start(), "ana", "bo", "cy")
	var crowd strings.Builder
	for i := range partHolders {
		fmt.Fprintf(&crowd, `{:p/name "%d"}`, i)
	}
	b.load("[" + crowd.String() + `] [{:p/name "di"}]`)
	b.excise(datom.Excision{Entity: people[0]})
	b.excise(datom.Excision{Entity: people[1]})
	b.keeps("cy", "di")
	if b.finds(b.start(), "cy", "di"); len(b.files()) != 3 || b.sent.Load() != 2 {
		t.Errorf("%d datoms were read, with the files %q", b.sent.Load(), b.files())
	}
}

func TestAKeptIndexIsNeverTrustedWhenItIsWrong(t *testing.T) {
	edit := func(head bool, change func([]byte) []byte) func(*bridged) {
		return func(b *bridged) {
			for _, path := range b.files() {
				if data, _ := os.ReadFile(path); strings.HasSuffix(path, headName) != head {
					continue
				} else if data = change(data); data == nil {
					check(b.t, os.Remove(path))
				} else {
					check(b.t, os.WriteFile(path, data, 0o600))
				}
			}
		}
	}
	swap := func(old, new string) func([]byte) []byte {
		return func(data []byte) []byte { return bytes.Replace(data, []byte(old), []byte(new), 1) }
	}
	for name, harm := range map[string]func(*bridged){
		"no head":        edit(true, func([]byte) []byte { return nil }),
		"half a head":    edit(true, func(data []byte) []byte { return data[:len(data)/2] }),
		"a later cursor": edit(true, swap(`"cursor":"1 `, `"cursor":"1 9`)),
		"a newer format": edit(true, swap(`"format":1`, `"format":2`)),
		"no part":        edit(false, func([]byte) []byte { return nil }),
		"a short part":   edit(false, func(data []byte) []byte { return data[holderSize:] }),
		"put back":       func(b *bridged) { b.replace("x", "ana", "bo", "cy") },
	} {
		t.Run(name, func(t *testing.T) {
			b := newBridged(t)
			b.finds(b.start(), "ana", "bo", "cy")
			harm(b)
			b.load(`[{:p/name "di"}]`)
			b.excise(datom.Excision{Entity: b.finds(b.start(), "ana", "bo", "cy", "di")[0]})
			b.finds(b.start(), "bo", "cy", "di")
			b.keeps("bo", "cy", "di")
		})
	}
}

func TestAKeptIndexStaysWithItsAttribute(t *testing.T) {
	b := newBridged(t)
	b.load(`[{:p/other "di"}]`)
	b.finds(b.start(), "ana", "bo", "cy")
	b.load(`[{:db/id :p/name :db/ident :p/called}] [{:db/id :p/other :db/ident :p/name}]`)
	b.finds(b.start(), "di")
}

func TestAWriterThatSawTheExcisedCannotKeepThem(t *testing.T) {
	b := newBridged(t)
	bo := b.finds(b.client, "ana", "bo", "cy")[1]
	b.scanned = func() { b.excise(datom.Excision{Entity: bo}) }
	b.finds(b.start(), "ana", "cy")
	b.keeps()
}
