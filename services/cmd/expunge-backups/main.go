// Command expunge-backups runs the backups service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/backups"
	"github.com/expunge-fleet/expunge/services/internal/host"
)

func main() { host.Main(backups.Service) }
