// Command expunge-requests runs the requests service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/requests"
	"github.com/expunge-fleet/expunge/services/stores/datomic/sources"
)

func main() {
	host.Main(requests.Service(sources.Open), host.Keyring(kmskey.Open), host.Backups, host.Sources)
}
