// Command expunge-excisor runs the excisor service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/excisor"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/dynamotable"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/sqlitetable"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

func main() {
	host.Main(excisor.Service(serieslake.Audited), host.Keyring(kmskey.Open), host.Lake, host.Tables(sqlitetable.Open, dynamotable.Open), host.Series, host.Sources)
}
