// Command expunge-backups runs the backups service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/backups"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	datomicbackup "github.com/expunge-fleet/expunge/services/stores/datomic/backup"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesbackup"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultbackup"
)

func main() {
	service := backups.Service(datomicbackup.Store, seriesbackup.Store, vaultbackup.Store)
	host.Main(service, host.Keyring(kmskey.Open), host.Lake, host.Backups, host.Series, host.Sources)
}
