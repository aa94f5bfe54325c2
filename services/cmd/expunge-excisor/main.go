// Command expunge-excisor runs the excisor service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/excisor"
	"github.com/expunge-fleet/expunge/services/internal/host"
)

func main() { host.Main(excisor.Service) }
