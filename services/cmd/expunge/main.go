// Command expunge runs the fleet, and erases people through it.
package main

import (
	"os"

	"github.com/expunge-fleet/expunge/services/internal/cli"
	"github.com/expunge-fleet/expunge/services/internal/run/signals"
)

func main() {
	os.Exit(cli.Run(signals.Context(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
