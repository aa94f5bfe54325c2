//go:build fleet

package cloud_test

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/cloud/cloudtest"
	"github.com/expunge-fleet/expunge/services/internal/table"
	"github.com/expunge-fleet/expunge/services/internal/table/tabletest"
)

func openTables(t testing.TB, server cloudtest.Server, prefix string) table.Store {
	t.Helper()
	store, err := connect(t, server).Tables(prefix)
	must(t, err)
	return store
}

func TestDynamoDBKeepsTheContract(t *testing.T) {
	server := cloudtest.Moto(t)
	tabletest.Run(t, func(t *testing.T) table.Store { return openTables(t, server, cloudtest.Name()+"-") })
}
