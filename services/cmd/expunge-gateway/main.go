// Command expunge-gateway runs the gateway service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/gateway"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/stores/datomic/datomicroutes"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesroutes"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultroutes"
)

func main() {
	host.Main(gateway.Service(datomicroutes.Register, seriesroutes.Register, vaultroutes.Register), host.Keyring(kmskey.Open), host.Sources)
}
