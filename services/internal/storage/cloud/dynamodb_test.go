//go:build fleet

package cloud_test

import (
	"encoding/json"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/tabletest"
)

func TestDynamoDBKeepsTheContract(t *testing.T) {
	// moto takes no lock between a condition and its write, so it gets one call at a time.
	var busy sync.Mutex
	proxy := cloudtest.Moto(t).Proxy(t)
	proxy.Fault(func(c *call) *answer {
		busy.Lock()
		defer busy.Unlock()
		return c.Forward()
	})
	tabletest.Run(t, func(t *testing.T) table.Store { return openTables(t, proxy.Server, cloudtest.Name()+"-") })
}

// served is the dataset "people" in a new store, behind a proxy.
type served struct {
	*testing.T
	*cloudtest.Proxy
	store, direct table.Store
	client        *dynamodb.Client
	table         *string
}

const people = "people"

func newServed(t *testing.T, server cloudtest.Server) served {
	prefix, proxy := cloudtest.Name()+"-", server.Proxy(t)
	return served{t, proxy, openTables(t, proxy.Server, prefix), openTables(t, server, prefix), dynamodb.NewFromConfig(server.SDK()), new(prefix + people)}
}

// row is a tombstone if it has no name.
func row(entity, generation int64, name string) table.Row {
	r := table.Row{ID: fmt.Sprint("row-", entity), Database: "br/s0/shop", Entity: entity, Generation: generation}
	if name != "" {
		r.Digest, r.KeyHash, r.Values = "digest-"+name[:1], "key-"+name[:1], json.RawMessage(`{"name":"`+name+`"}`)
	}
	return r
}

func expiring(r table.Row) table.Row {
	r.Expires = time.Unix(4e9, 0)
	return r
}

func (s served) put(rows ...table.Row) []table.Row {
	s.Helper()
	written, err := s.store.Put(s.Context(), people, rows)
	must(s, err)
	return written
}

func (s served) scan() (rows []table.Row) {
	s.Helper()
	for r, err := range s.store.Scan(s.Context(), people, table.Whole) {
		must(s, err)
		rows = append(rows, r)
	}
	return rows
}

func (s served) keepsFor(want time.Duration) {
	s.Helper()
	gone, got := time.Now(), time.Duration(0)
	copies, err := s.store.Copies(s.Context(), people, gone)
	for _, c := range copies {
		got = max(got, c.Until.Sub(gone))
	}
	if err != nil || got != want {
		s.Errorf("recovery is %v (error %v), want %v", got, err, want)
	}
}

func (s served) turnOnRecovery(days int32) {
	_, err := s.client.UpdateContinuousBackups(s.Context(), &dynamodb.UpdateContinuousBackupsInput{
		TableName: s.table, PointInTimeRecoverySpecification: &types.PointInTimeRecoverySpecification{PointInTimeRecoveryEnabled: new(true), RecoveryPeriodInDays: &days},
	})
	must(s, err)
}

func (s served) turnOnStream() {
	_, err := s.client.UpdateTable(s.Context(), &dynamodb.UpdateTableInput{
		TableName: s.table, StreamSpecification: &types.StreamSpecification{StreamEnabled: new(true), StreamViewType: types.StreamViewTypeOldImage},
	})
	must(s, err)
}

func jsonAnswer(t testing.TB, value any) *answer {
	body, err := json.Marshal(value)
	must(t, err)
	return &answer{Status: 200, Body: body}
}
