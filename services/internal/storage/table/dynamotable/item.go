package dynamotable

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// The attributes of an item. docs/reference/formats.md describes them.
const (
	formatField     = "format"
	idField         = "id"
	databaseField   = "database"
	entityField     = "entity"
	generationField = "generation"
	versionField    = "version"
	digestField     = "digest"
	keyField        = "key_hash"
	valuesField     = "values"
	expiresField    = "expires"
	// ttlField is expiresField for DynamoDB. A tombstone has none, as it must outlast every slow writer.
	ttlField = "ttl"

	itemFormat  = 1
	largestItem = 400 << 10
)

type item = map[string]types.AttributeValue

func text(s string) types.AttributeValue { return &types.AttributeValueMemberS{Value: s} }

func number(n int64) types.AttributeValue {
	return &types.AttributeValueMemberN{Value: strconv.FormatInt(n, 10)}
}

func keyOf(id string) item { return item{idField: text(id)} }

func textIn(it item, field string) string {
	if s, ok := it[field].(*types.AttributeValueMemberS); ok {
		return s.Value
	}
	return ""
}

// asStored returns a row as it will read back.
func asStored(r table.Row) table.Row {
	if r.Digest == "" {
		r.KeyHash, r.Values = "", nil
	}
	if !r.Expires.IsZero() {
		r.Expires = time.Unix(r.Expires.Unix(), 0).UTC()
	}
	return r
}

func itemOf(r table.Row) item {
	it := item{
		formatField: number(itemFormat), idField: text(r.ID), databaseField: text(r.Database), entityField: number(r.Entity),
		generationField: number(r.Generation), versionField: number(r.Version), digestField: text(r.Digest),
	}
	if r.KeyHash != "" {
		it[keyField] = text(r.KeyHash)
	}
	if len(r.Values) > 0 {
		it[valuesField] = text(string(r.Values))
	}
	if !r.Expires.IsZero() {
		if it[expiresField] = number(r.Expires.Unix()); r.Digest != "" {
			it[ttlField] = it[expiresField]
		}
	}
	return it
}

// sizeOf is never less than DynamoDB's own count.
func sizeOf(it item) (size int) {
	const largestNumber = 12
	for field := range it {
		size += len(field) + max(len(textIn(it, field)), largestNumber)
	}
	return size
}

// rowOf quotes nothing in its errors, since the item may be anyone's.
func rowOf(it item) (table.Row, error) {
	whole := true
	numberIn := func(field string) int64 {
		n, ok := it[field].(*types.AttributeValueMemberN)
		if !ok {
			whole = false
			return 0
		}
		value, err := strconv.ParseInt(n.Value, 10, 64)
		whole = whole && err == nil
		return value
	}
	if format := numberIn(formatField); format > itemFormat {
		return table.Row{}, fmt.Errorf("a row has format %d, and this release reads up to %d: upgrade expunge", format, itemFormat)
	}
	r := table.Row{
		ID: textIn(it, idField), Database: textIn(it, databaseField), Entity: numberIn(entityField),
		Generation: numberIn(generationField), Version: numberIn(versionField), Digest: textIn(it, digestField), KeyHash: textIn(it, keyField),
	}
	if values := textIn(it, valuesField); values != "" {
		r.Values = json.RawMessage(values)
	}
	if it[expiresField] != nil {
		r.Expires = time.Unix(numberIn(expiresField), 0).UTC()
	}
	if !whole {
		return table.Row{}, errors.New("the table holds an item that is damaged, or not expunge's; no other table may begin with the prefix in storage.tables")
	}
	return r, nil
}
