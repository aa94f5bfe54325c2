// Command expunge-verifier runs the verifier service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/dynamotable"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/sqlitetable"
	"github.com/expunge-fleet/expunge/services/stores/datomic/verify"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/verifier"
)

func main() {
	service := verifier.Service(verify.Stores, serieslake.Stores, documents.Stores)
	host.Main(service, host.Keyring(kmskey.Open), host.Lake, host.Backups, host.Tables(sqlitetable.Open, dynamotable.Open), host.Series, host.Sources)
}
