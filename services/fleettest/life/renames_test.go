package life

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const renameEmail = `[{:db/id :customer/email :db/ident :customer/mail}]`

func TestADocumentFindsItsOwnerByARenamedAttribute(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	scan, bos := w.Put("third-scan", third.ByEmail()), w.Put("bo-scan", bo.ByID())
	// The owner arrives after the document, and then leaves that address to Bo.
	w.Load(scenario.Shop, renameEmail+third.EDN()+`[{:customer/id 3 :customer/mail "new@example.com"}] [{:customer/id 2 :customer/mail "`+third.Email()+`"}]`)
	w.Sync()
	w.Erase(bo.ByID())
	onDisk(w, false, bos)
	w.Reads(scan, "third-scan")
	w.Erase(third.ByID())
	onDisk(w, false, scan)
}

func TestASnapshotIsSearchedByNamesThatAreNewerThanIt(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	early := w.Backup()
	w.Load(scenario.Shop, third.EDN())
	late := w.Backup()
	w.Restore(early.ID)
	w.Load(scenario.Shop, renameEmail)
	w.Config = strings.ReplaceAll(scenario.ShopConfig, "customer/email", "customer/mail")
	w.Restart()
	w.Expect(w.Submit(third.ByEmail()).ID, ledger.NotFound)

	if done := w.Restore(late.ID); len(done.Resubmitted) != 1 {
		t.Fatalf("the restore returns %+v", done)
	}
	w.Config = scenario.ShopConfig
	w.Restart()
	w.Sync()
	w.Gone(third.Values()...)
	w.Intact(ana, bo)
}
