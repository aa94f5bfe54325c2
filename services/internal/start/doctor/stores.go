package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// need is what a service does with a store. Its prefix is one that the least
// permissions open to the service, and in which a stray object disturbs nothing.
type need struct {
	store, prefix string
	removes       bool // it writes and removes there, and so can be probed
}

var (
	journalReader = need{"journal", "requests/", false}
	lakeReader    = need{"lake", "logs/", false}
	keyReader     = need{store: "keys"} // the master key's check reads it
)

// needs lists each service's stores. The journal is only ever added to, so a probe would stay there for good.
var needs = map[string][]need{
	"":          {{"lake", "indexes/", true}, journalReader, {"keys", "keys/requests/", true}, {"backups", "", true}},
	Operator:    {{store: "lake"}, journalReader, keyReader, {store: "backups"}},
	"gateway":   {journalReader, keyReader},
	"requests":  {journalReader, {"keys", "keys/requests/", true}},
	"excisor":   {lakeReader, journalReader, keyReader},
	"discovery": {lakeReader, journalReader},
	"extractor": {{"lake", "indexes/logs/", true}, journalReader},
	"cache":     {{"lake", "indexes/caches/", true}, journalReader},
	"serving":   {lakeReader, journalReader, keyReader},
	"series":    {{"lake", "indexes/series/", true}, journalReader, keyReader},
	"vault":     {{"lake", "documents/", true}, journalReader, {"keys", "keys/documents/", true}},
	"backups":   {{"backups", "", true}, journalReader, {"keys", "keys/backups/", true}},
	"verifier":  {lakeReader, journalReader, keyReader},
	"notifier":  {journalReader, {"keys", "keys/replies/", true}},
}

func (p Patient) storeChecks() (checks []check) {
	its, fixed := needs[p.Service]
	if !fixed { // it is a configured store's
		its = []need{journalReader, keyReader}
	}
	for _, n := range its {
		checks = append(checks, check{"storage." + n.store, func(e *exam, ctx context.Context) { e.store(ctx, n) }})
		if n.store == "keys" {
			checks = append(checks, check{"storage.master_key", func(e *exam, ctx context.Context) { e.masterKey(ctx, n.removes) }})
		}
	}
	if p.whole() || p.Service == "serving" || p.Service == "verifier" {
		checks = append(checks, check{"storage.tables", (*exam).tables})
	}
	for _, series := range p.Config.Series {
		if scheme, _ := series.Location.Split(); scheme == "s3" && slices.Contains(seriesReaders, p.Service) {
			checks = append(checks, check{"series." + series.Name, func(e *exam, ctx context.Context) { e.series(ctx, series.Location) }})
		}
	}
	for _, one := range p.Config.Stores {
		if scheme, _ := one.Location().Split(); scheme == "s3" && (p.Service == "" || p.Service == Operator) {
			checks = append(checks, check{"stores." + one.Name, func(e *exam, ctx context.Context) { e.series(ctx, one.Location()) }})
		}
	}
	return checks
}

var seriesReaders = []string{"", Operator, "series", "excisor", "verifier", "backups"}

// series looks at the bucket of a series, or of a Parquet store. Others read there too, so it gets no probe.
func (e *exam) series(ctx context.Context, at config.Location) {
	const fix = "check its location, that the store is up, and that these credentials may "
	store, err := e.blobsAt(ctx, "series", at)
	if e.opened(err, fix+"open it") && e.lists(ctx, store, "", fix) {
		e.ok("%s can be listed", store.URL(""))
		e.advise(ctx, store, "series")
	}
}

// lists reports whether a store can be listed, and says why not.
func (e *exam) lists(ctx context.Context, store blob.Store, prefix, fix string) bool {
	var err error
	for _, err = range store.List(ctx, prefix) {
		break
	}
	if err != nil {
		e.fault(fmt.Errorf("cannot list %s: %w", store.URL(prefix), err), fix+"list it, versions and uploads too")
	}
	return err == nil
}

func (e *exam) store(ctx context.Context, n need) {
	fix := "check " + e.name + ", that the store is up, and that these credentials may "
	store, err := e.Blobs(ctx, n.store)
	if errors.Is(err, errAbsent) && n.store != "backups" {
		if used, _ := e.used(ctx); used { // the journal's own check reports an error
			e.fault(fmt.Errorf("%w, though the fleet has been used", err), "check "+e.name+", and do not start the fleet without it")
			return
		}
	}
	if !e.opened(err, fix+"open it") || !e.lists(ctx, store, n.prefix, fix) {
		return
	}
	key := n.prefix + "doctor-" + uuid.NewString() + ".probe"
	if n.prefix != "" || n.removes {
		if _, _, err := store.Read(ctx, key); err != nil && !errors.Is(err, blob.ErrNotFound) {
			e.fault(fmt.Errorf("cannot read in %s: %w", store.URL(n.prefix), err), fix+"read there")
			return
		}
	}
	switch {
	case n.removes:
		e.probe(ctx, store, key, fix)
	case n.prefix == "":
		e.ok("%s can be listed", store.URL(""))
	default:
		e.ok("%s can be listed and read", store.URL(""))
	}
	e.advise(ctx, store, n.store)
}

// probe writes an object by compare-and-set, and removes every version of it.
func (e *exam) probe(ctx context.Context, store blob.Store, key, fix string) {
	first, err := store.Swap(ctx, key, []byte("first"), "")
	if err != nil {
		e.fault(fmt.Errorf("cannot write %s: %w", store.URL(key), err), fix+"write there")
		return
	}
	if _, err = store.Swap(ctx, key, []byte("second"), first); err != nil {
		e.fault(fmt.Errorf("cannot replace %s: %w", store.URL(key), err), "use a server that has conditional writes")
	}
	for _, stale := range []string{"", first} {
		if _, lost := store.Swap(ctx, key, []byte("stale"), stale); err == nil && !errors.Is(lost, blob.ErrConflict) {
			err = errors.Join(errors.New("a write whose condition fails is not refused as such, so replicas could overwrite each other"), lost)
			e.fault(err, "use a server that honours If-Match and If-None-Match")
		}
	}
	// Even after an interrupt, the probe is to go.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
	defer cancel()
	if left := store.Remove(ctx, key); left != nil {
		e.fault(fmt.Errorf("cannot remove %s, so nothing can be erased here: %w", store.URL(key), left), fix+"delete every version; then remove that object")
	} else if err == nil {
		e.ok("%s can be listed, read, written by compare-and-set and removed from", store.URL(""))
	}
}

func (e *exam) tables(ctx context.Context) {
	const fix = "check storage.tables, that the store is up, and that these credentials may read it; if it is damaged, remove it or put a copy back, and serving computes it again"
	tables, err := e.Tables(ctx)
	if !e.opened(err, fix) {
		return
	}
	if e.Service != Operator { // who may read no row
		for _, dataset := range e.Config.Datasets {
			if _, err := tables.Get(ctx, dataset.Name, "doctor"); err != nil {
				e.fault(err, fix)
				return
			}
		}
		e.ok("every dataset's rows can be read")
	}
	e.advise(ctx, tables, "tables")
}
