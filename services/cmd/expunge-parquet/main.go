// Command expunge-parquet runs one Parquet store alone or, with --verify, its verification.
package main

import (
	"github.com/expunge-fleet/expunge/services/stores"
	"github.com/expunge-fleet/expunge/services/stores/parquet"
)

func main() { stores.Main(parquet.Factory) }
