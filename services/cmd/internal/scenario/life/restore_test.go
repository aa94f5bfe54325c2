package life

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/cmd/internal/scenario"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
)

const third, fourth = scenario.Customer(3), scenario.Customer(4)

// erased erases someone whom a snapshot still holds.
func erased(w *scenario.World, pairs ...string) api.Request {
	w.T.Helper()
	return w.Expect(w.Submit(pairs...).ID, ledger.Erased)
}

// inStep syncs, and checks that the segments are the source's log and that every erasure holds.
func inStep(w *scenario.World, requests ...api.Request) {
	w.T.Helper()
	w.Sync()
	segments := w.Datoms(w.Files("logs/" + scenario.Shop)...)
	slices.SortStableFunc(segments, func(a, b datom.Datom) int { return int(a.T - b.T) })
	if fmt.Sprint(segments) != fmt.Sprint(w.Log(scenario.Shop)) {
		w.T.Errorf("the segments are not the log:\n%v\n%v", segments, w.Log(scenario.Shop))
	}
	for _, r := range requests {
		if now, report := w.Status(r.ID), w.Verify(r.ID, true); now.State != r.State || now.Stalled || !report.Clean {
			w.T.Errorf("the request was %s and is %s, with %+v and %v", r.State, now.State, now.Stalls, report.Findings)
		}
	}
}

func lose(w *scenario.World, folders ...string) {
	w.Stop()
	for _, folder := range folders {
		w.Must(os.RemoveAll(filepath.Join(w.Dir, folder)))
	}
	w.Start()
}

func TestARestoreBringsBackEveryoneButTheErased(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	anas, bos, deleted := w.Put("ana-scan", ana.ByID()), w.Put("bo-scan", bo.ByID()), w.Put("deleted-scan", bo.ByID())
	w.Load(scenario.Shop, `[{:customer/id 3 :customer/note "a-direct-note"}]`)
	backup := w.Backup()

	request := erased(w, ana.ByEmail())
	deleteDocument(w, deleted)
	newer := w.Put("newer-scan", third.ByID())
	w.Load(scenario.Shop, fourth.EDN()+`[{:customer/id 2 :customer/name "a-mistake"}]`)
	w.Sync()
	fourthsID := entity(w, fourth.Email())
	w.Load(scenario.Shop, `[{:db/excise [:customer/id 3] :db.excise/attrs [:customer/note]}]`)
	w.Must(os.Truncate(ciphertext(w, bos), 10))
	w.Must(os.RemoveAll(filepath.Dir(ciphertext(w, anas))))

	done := w.Restore(backup.ID)
	if log := fmt.Sprint(w.Log(scenario.Shop)); strings.Contains(log, ana.Email()) || strings.Contains(log, "a-direct-note") || done.Documents != 1 || done.Erasures != 1 {
		t.Errorf("as the restore returns %+v, the log is %s", done, log)
	}
	inStep(w, request)
	w.Intact(bo, third)
	w.Gone(append(ana.Values(), "a-direct-note", "a-mistake", fourth.Email())...)
	if !strings.Contains(w.Row("profiles", bo.Key()), bo.Values()[0]) || w.Row("profiles", fourth.Key()) != "" || w.Row("claims", ana.Key()) != "" {
		t.Errorf("the datasets are not in step: %s, %s", w.Row("profiles", bo.Key()), w.Row("profiles", fourth.Key()))
	}
	w.Reads(bos, "bo-scan")
	w.Reads(newer, "newer-scan")
	w.Reads(anas, "")
	onDisk(w, false, anas, deleted)
	if records, err := w.Env.Sources[scenario.Shop].Excisions(t.Context(), request.ID); err != nil || len(records) == 0 {
		t.Errorf("the source has lost the record of the excision: %v", err)
	}
	if w.Load(scenario.Shop, fourth.EDN()); entity(w, fourth.Email()) <= fourthsID {
		t.Error("an id was given out again")
	}
}

func TestRestoresBackAndForthKeepEveryErasureAndItsCutOff(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	early := w.Backup()
	first := erased(w, ana.ByEmail())
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/name "ana-is-back"}]
		[{:claim/id 20 :claim/text "bo-second-claim" :claim/customer [:customer/id 2]}]`+third.EDN()+fourth.EDN())
	late := w.Backup()

	w.Restore(early.ID)
	inStep(w, first)
	// These two are asked for while the database lacks some, or all, of what they have.
	second := erased(w, bo.ByEmail())
	w.Expect(w.Submit(third.ByEmail()).ID, ledger.NotFound)

	done := w.Restore(late.ID)
	if log := fmt.Sprint(w.Log(scenario.Shop)); strings.Contains(log, "bo-second-claim") || len(done.Resubmitted) != 1 {
		t.Errorf("as the restore returns %+v, the log is %s", done, log)
	}
	inStep(w, first, second)
	w.Gone(slices.Concat(ana.Values(), bo.Values(), third.Values())...)
	w.Intact(fourth)
	if !strings.Contains(w.Row("profiles", ana.Key()), "ana-is-back") {
		t.Errorf("what came after the cut-off is gone: %q", w.Row("profiles", ana.Key()))
	}
}

func TestARestoreAfterTheFilesWereLost(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	bos, thirds := w.Put("bo-scan", bo.ByID()), w.Put("third-scan", third.ByID())
	backup := w.Backup()
	w.Load(scenario.Shop, fourth.EDN())
	lose(w, "lake/documents")
	request := erased(w, third.ByEmail()) // which cannot find her document
	highest := w.Log(scenario.Shop)[len(w.Log(scenario.Shop))-1].T

	// A new database gives the same ids to other people, and one of those is erased.
	lose(w, "databases")
	w.Load(scenario.Shop, scenario.ShopSchema+scenario.Customer(9).EDN())
	_, err := api.Realign.Call(t.Context(), w.Env.Bus.Conn, scenario.Shop)
	w.Must(err)
	stranger := erased(w, "customer-id=9")

	w.Restore(backup.ID)
	inStep(w, request, stranger)
	w.Intact(ana, bo)
	w.Gone(third.Values()...)
	w.Reads(bos, "bo-scan")
	onDisk(w, false, thirds)
	if loaded := w.Load(scenario.Shop, fourth.EDN()); loaded.BasisT <= highest+100 {
		t.Errorf("t %d may have been given out before", loaded.BasisT)
	}
	erased(w, bo.ByEmail())
	onDisk(w, false, bos)
}

// overtaken is a database that calls before ahead of its first restore.
type overtaken struct {
	*datomdb.DB
	before func()
	once   *atomic.Bool
}

func (o overtaken) Restore(ctx context.Context, r datomdb.Restoration, pieces datomdb.Pieces) error {
	if !o.once.Swap(true) {
		o.before()
	}
	return o.DB.Restore(ctx, r, pieces)
}

func TestAnErasureThatOvertakesARestoreIsApplied(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig)
	waiting, goOn := make(chan struct{}), make(chan struct{})
	w.Adapt = func(service string, env *boot.Env) {
		if service == "backups" {
			env.Sources = map[string]source.Source{scenario.Shop: overtaken{env.Sources[scenario.Shop].(*datomdb.DB), func() { close(waiting); <-goOn }, &atomic.Bool{}}}
		}
	}
	w.Start()
	w.Stock(2)
	backup := w.Backup()
	restored := make(chan error)
	go func() {
		_, err := api.RestoreBackup.Call(t.Context(), w.Env.Bus.Conn, api.Restoring{Backup: backup.ID})
		restored <- err
	}()
	<-waiting
	request := erased(w, ana.ByEmail())
	close(goOn)
	if w.Must(<-restored); strings.Contains(fmt.Sprint(w.Log(scenario.Shop)), ana.Email()) {
		t.Error("she is back")
	}
	inStep(w, request)
	w.Intact(bo)

	// A damaged snapshot changes nothing.
	w.Load(scenario.Shop, third.EDN())
	w.Must(os.Truncate(filepath.Join(w.Dir, "backups", "snapshots", backup.ID, "2.age"), 300))
	if _, err := api.RestoreBackup.Call(t.Context(), w.Env.Bus.Conn, api.Restoring{Backup: backup.ID}); err == nil {
		t.Error("a snapshot that was cut short was restored")
	}
	calls(w, "POST /v1/backups/"+backup.ID+"/restore", `{"stores": ["br/s9/shop"]}`, http.StatusUnprocessableEntity)
	w.Sync()
	w.Intact(bo, third)
}
