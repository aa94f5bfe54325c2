//go:build fleet

package cloud_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

func TestDynamoDB(t *testing.T) {
	server := cloudtest.Moto(t)
	for name, test := range map[string]func(served){
		"a reader creates nothing, and reads consistently":      readerOnlyReads,
		"TTL is turned on once, and a tombstone has none":       ttlOnce,
		"a refused change of TTL stops no write":                ttlRefused,
		"a lagging index brings back no value":                  laggingIndex,
		"a row overtaken between read and write stays":          overtaken,
		"throttling and lost answers change nothing":            throttled,
		"a scan goes on past an empty page":                     emptyPages,
		"what a batch leaves unprocessed is sent again":         unprocessed,
		"a row over 400 KB is refused, and the others are kept": oversized,
		"recovery is the longest that the table offers":         recovery,
		"another program's table is not taken for rows":         foreign,
	} {
		t.Run(name, func(t *testing.T) { test(newServed(t, server)) })
	}
}

func readerOnlyReads(s served) {
	s.Fault(func(c *call) *answer {
		consistent := bytes.Contains(c.Body, []byte(`"ConsistentRead":true`))
		if !regexp.MustCompile(`^(Query|List|Describe)`).MatchString(c.Action) && !consistent {
			s.Errorf("called %s with %s", c.Action, c.Body)
		}
		return nil
	})
	for want := range 2 {
		byID, err := s.store.Get(s.Context(), people, "row-1", "", strings.Repeat("x", 3000))
		must(s, err)
		byKey, err := s.store.ByKey(s.Context(), people, "key-a")
		must(s, err)
		names, err := s.store.Datasets(s.Context())
		must(s, err)
		if s.keepsFor(0); len(byID) != want || len(byKey) != want || len(names) != want || len(s.scan()) != want {
			s.Errorf("got %v, %v and %v, want %d of each", byID, byKey, names, want)
		}
		_, err = s.direct.Put(s.Context(), people, []table.Row{row(1, 1, "ana")})
		must(s, err)
	}
}

func ttlOnce(s served) {
	if s.put(row(3, 1, "cy")); s.Calls()["UpdateTimeToLive"] != 0 {
		s.Error("TTL was turned on for rows that never expire")
	}
	s.put(expiring(row(1, 1, "ana")), expiring(row(2, 1, "bo")))
	// Another replica, and a tombstone that carelessly comes with values.
	s.store = openTables(s, s.Server, strings.TrimSuffix(*s.table, people))
	tombstone := expiring(row(2, 2, "bo"))
	tombstone.Digest = ""
	s.put(expiring(row(1, 2, "ana")), tombstone)

	ttl, err := s.client.DescribeTimeToLive(s.Context(), &dynamodb.DescribeTimeToLiveInput{TableName: s.table})
	must(s, err)
	if n := s.Calls()["UpdateTimeToLive"]; n != 1 || ttl.TimeToLiveDescription.TimeToLiveStatus != types.TimeToLiveStatusEnabled {
		s.Fatalf("after %d changes, TTL is %+v", n, ttl.TimeToLiveDescription)
	}
	all, err := s.client.Scan(s.Context(), &dynamodb.ScanInput{TableName: s.table})
	must(s, err)
	for _, item := range all.Items {
		id, expiry := item["id"].(*types.AttributeValueMemberS).Value, item[*ttl.TimeToLiveDescription.AttributeName]
		if seconds, _ := expiry.(*types.AttributeValueMemberN); (seconds != nil && seconds.Value == "4000000000") != (id == "row-1") {
			s.Errorf("%s expires at %v", id, expiry)
		}
		if (item["values"] == nil && item["key_hash"] == nil) != (id == "row-2") {
			s.Errorf("%s has the attributes %v", id, slices.Collect(maps.Keys(item)))
		}
	}
}

func ttlRefused(s served) {
	s.Fault(first(1, "UpdateTimeToLive", refusing(400, "AccessDeniedException")))
	_, err := s.store.Put(s.Context(), people, []table.Row{expiring(row(1, 1, "ana"))})
	wantError(s, err, "turn TTL on")
	s.Fault(first(1, "UpdateTimeToLive", refusing(400, "ValidationException")))
	if s.put(expiring(row(1, 1, "ana"))); len(s.scan()) != 1 {
		s.Error("the row is missing")
	}
}

func laggingIndex(s served) {
	s.put(row(1, 1, "ana"), row(2, 1, "ana"), row(3, 1, "ana"))
	var stale *answer
	s.Fault(first(always, "Query", func(c *call) *answer {
		if c.N == 1 {
			stale = c.Forward()
		}
		return stale
	}))
	_, err := s.store.ByKey(s.Context(), people, "key-a")
	must(s, err)
	s.put(row(1, 2, ""), row(2, 2, "bo"), row(3, 2, "alma"))
	rows, err := s.store.ByKey(s.Context(), people, "key-a")
	if err != nil || len(rows) != 1 || string(rows[0].Values) != `{"name":"alma"}` || bytes.Contains(stale.Body, []byte("ana")) {
		s.Errorf("got %+v, error %v; the index holds %s", rows, err, stale.Body)
	}
}

func overtaken(s served) {
	s.put(row(1, 1, "ana"), row(3, 1, "cy"))
	s.Fault(first(1, "BatchGetItem", func(c *call) *answer {
		before := c.Forward()
		_, err := s.direct.Put(s.Context(), people, []table.Row{row(1, 5, ""), row(2, 5, ""), row(3, 2, "dan")})
		must(s, err)
		return before
	}))
	written := s.put(row(1, 4, "ana"), row(2, 4, "bo"), row(3, 4, "cy"))
	if len(written) != 1 || written[0].Version != 4 || len(slices.DeleteFunc(s.scan(), func(r table.Row) bool { return r.Values == nil })) != 1 {
		s.Errorf("wrote %+v; the table holds %+v", written, s.scan())
	}
}

func throttled(s served) {
	s.Fault(func(c *call) *answer {
		switch c.N {
		case 1:
			return c.Refuse(400, "ProvisionedThroughputExceededException")
		case 2:
			return c.Refuse(500, "InternalServerError")
		case 3:
			return losingTheAnswer(c)
		}
		return nil
	})
	written := s.put(expiring(row(1, 7, "ana")))
	if rows := s.scan(); len(rows) != 1 || rows[0].Version != 7 || !reflect.DeepEqual(rows, written) {
		s.Errorf("wrote %+v, and read %+v", written, rows)
	}
}

func emptyPages(s served) {
	s.put(row(1, 1, "ana"), row(2, 1, "bo"))
	s.Fault(first(always, "Scan", func(c *call) *answer {
		var input map[string]any
		must(s, json.Unmarshal(c.Body, &input))
		if input["ExclusiveStartKey"] == nil {
			return &answer{Status: 200, Body: []byte(`{"Items": [], "LastEvaluatedKey": {"id": {"S": "start"}}}`)}
		} else if strings.Contains(string(c.Body), "start") {
			delete(input, "ExclusiveStartKey")
		}
		input["Limit"] = 1
		c.Body = jsonAnswer(s, input).Body
		return nil
	}))
	if names, err := s.store.Datasets(s.Context()); err != nil || len(names) != 1 || len(s.scan()) != 2 {
		s.Errorf("got %v, error %v, and the rows %v", names, err, s.scan())
	}
}

func unprocessed(s served) {
	var rows []table.Row
	var ids []string
	for entity := range int64(30) {
		rows = append(rows, row(entity, 1, "ana"))
		ids = append(ids, rows[entity].ID, rows[entity].ID)
	}
	s.put(rows...)
	handBack := func(c *call) *answer {
		var input struct{ RequestItems json.RawMessage }
		must(s, json.Unmarshal(c.Body, &input))
		field := map[string]string{"BatchGetItem": "UnprocessedKeys", "BatchWriteItem": "UnprocessedItems"}[c.Action]
		return jsonAnswer(s, map[string]any{field: input.RequestItems})
	}
	s.Fault(first(2, "BatchGetItem", handBack))
	if got, err := s.store.Get(s.Context(), people, ids...); err != nil || len(got) != len(rows) {
		s.Errorf("got %d rows, error %v", len(got), err)
	}
	s.Fault(first(always, "BatchWriteItem", handBack))
	wantError(s, s.store.Drop(s.Context(), people), "throttled")
	s.Fault(func(c *call) *answer {
		if bytes.Count(c.Body, []byte("DeleteRequest")) > 25 {
			return c.Refuse(400, "ValidationException")
		}
		return first(3, "BatchWriteItem", handBack)(c)
	})
	if must(s, s.store.Drop(s.Context(), people)); len(s.scan()) > 0 {
		s.Errorf("%d rows are left", len(s.scan()))
	}
}

func oversized(s served) {
	s.put(row(1, 1, "ana"))
	_, err := s.store.Put(s.Context(), people, []table.Row{row(2, 2, strings.Repeat("secret", 70_000)), row(1, 2, ""), row(3, 2, strings.Repeat("x", 390<<10))})
	if wantError(s, err, "entity 2 in br/s0/shop has 411 KB"); strings.Contains(err.Error(), "secret") {
		s.Error("the error quotes the value")
	}
	if rows, err := s.store.Get(s.Context(), people, "row-1", "row-2", "row-3"); err != nil || len(rows) != 2 || rows[0].Values != nil || rows[1].Entity != 3 {
		s.Errorf("got %d rows, error %v", len(rows), err)
	}
}

func recovery(s served) {
	s.put(row(1, 1, "ana"))
	s.keepsFor(0)
	s.turnOnStream()
	s.keepsFor(24 * time.Hour)
	s.turnOnRecovery(35)
	s.keepsFor(35 * 24 * time.Hour)
	s.Fault(first(1, "DescribeContinuousBackups", func(*call) *answer {
		return &answer{Status: 200, Body: []byte(`{"ContinuousBackupsDescription": {"PointInTimeRecoveryDescription": {"PointInTimeRecoveryStatus": "ENABLED", "RecoveryPeriodInDays": 7}}}`)}
	}))
	s.keepsFor(7 * 24 * time.Hour)
	s.Fault(refusing(400, "AccessDeniedException"))
	_, err := s.store.Copies(s.Context(), people, time.Now())
	wantError(s, err, "AccessDenied")
}

func foreign(s served) {
	s.put(row(1, 1, "ana"))
	for id, want := range map[string]string{"theirs": "not expunge's", "newer": "upgrade expunge"} {
		item := map[string]types.AttributeValue{"id": &types.AttributeValueMemberS{Value: id}}
		if id == "newer" {
			item["format"] = &types.AttributeValueMemberN{Value: "2"}
		}
		_, err := s.client.PutItem(s.Context(), &dynamodb.PutItemInput{TableName: s.table, Item: item})
		must(s, err)
		_, err = s.store.Get(s.Context(), people, id)
		wantError(s, err, want)
	}
}
