// Command expunge-series runs the series service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/stores/series"
)

func main() { host.Main(series.Service, host.Keyring(kmskey.Open), host.Lake, host.Series) }
