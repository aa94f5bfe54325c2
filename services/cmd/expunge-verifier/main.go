// Command expunge-verifier runs the verifier service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/internal/host"
	"github.com/expunge-fleet/expunge/services/verifier"
)

func main() { host.Main(verifier.Service) }
