// Command expunge-vault runs the vault service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/stores/vault"
)

func main() { host.Main(vault.Service, host.Keyring(kmskey.Open), host.Lake, host.Sources) }
