// Command expunge-postgres runs one PostgreSQL store alone or, with --verify, its verification.
package main

import (
	"github.com/expunge-fleet/expunge/services/stores"
	"github.com/expunge-fleet/expunge/services/stores/postgres"
)

func main() { stores.Main(postgres.Factory) }
