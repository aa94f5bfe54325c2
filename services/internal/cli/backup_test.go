package cli

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestBackupCommands(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	u, newer := user{t: t, dir: w.Dir}, scenario.Customer(2)
	u.run(0, "backup", "list").says("No snapshots")
	id := one[api.Backup](u.run(0, "backup", "create", "--json")).ID
	u.run(0, "backup", "create", "--incremental")
	u.run(0, "backup", "list").says(id, "full", "incremental")

	w.Load(scenario.Shop, newer.EDN())
	u.typing("n\n").run(2, "backup", "restore", id).says(scenario.Shop+": all that was written since is LOST", "Those stored since stay")
	u.run(3, "backup", "restore", "nothing")
	u.run(3, "backup", "restore", "nothing", "--yes", "--json").failed()
	u.typing("y\n").run(0, "backup", "restore", id, "--store", "documents").omits("LOST")
	u.run(0, "db", "log", scenario.Shop).says(newer.Email())
	u.run(0, "backup", "restore", id, "--yes").says("Restored 1 database")
	u.run(0, "db", "log", scenario.Shop).says(scenario.Customer(1).Email()).omits(newer.Email())

	w.Sync()
	request := w.Expect(w.Submit(newer.ByEmail()).ID, ledger.NotFound).ID
	w.Must(os.RemoveAll(filepath.Join(w.Dir, "journal", "requests", request)))
	u.run(2, "backup", "restore", id, "--yes").says("--without " + request)
	u.run(0, "backup", "restore", id, "--yes", "--without", request).says("Restored 1 database", "could not be read")
}
