// Package upgrade tests that today's build takes over a data folder from the
// release, that the release stops on what today's build has planned, and that one of
// its services does no harm if it is left running. It builds both, the release from
// the repository's history, and runs them as real processes. It also plays a month of
// changing schemas, catalogs and events against separate services, and mends each
// mistake by the runbook's commands.
//
// Its tests have the build tag upgrade: run `make test-upgrade`.
package upgrade
