// Package dataset defines a dataset's rows, on which serving, the excisor and the verifier must agree: how a row is
// named, how its values are written, and which rows a removal reaches.
package dataset

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// Of returns the datasets that a country/shard/name feeds.
func Of(cfg *config.Config, database string) []config.Dataset {
	db, _ := cfg.Catalog.Instance(database)
	return cfg.DatasetsOf(db.Name)
}

// RowID names an entity's row. It does not depend on the key, so all of the
// entity's messages share one subject even if its key changes.
func RowID(keys *keyring.Keyring, dataset, database string, entity int64) string {
	return keys.Hash("row", dataset, database, strconv.FormatInt(entity, 10))
}

// RowIDs names the rows of several entities.
func RowIDs(keys *keyring.Keyring, dataset, database string, entities []int64) []string {
	ids := make([]string, len(entities))
	for i, e := range entities {
		ids[i] = RowID(keys, dataset, database, e)
	}
	return ids
}

// Reached returns the entities that lose a column of the dataset to a removal,
// sorted. all is true if it takes a column from every entity.
func Reached(d config.Dataset, r journal.Removal) (entities []int64, all bool) {
	columns := d.Columns()
	isColumn := func(attribute string) bool { return slices.Contains(columns, attribute) }
	for _, e := range slices.Sorted(maps.Keys(r.Touched)) {
		if slices.ContainsFunc(r.Touched[e], isColumn) {
			entities = append(entities, e)
		}
	}
	return entities, slices.ContainsFunc(r.Cuts, func(c datom.Cut) bool { return isColumn(c.Attribute) })
}

// Rows calls visit with each stored row that a removal reaches, tombstones too.
func Rows(ctx context.Context, store table.Store, keys *keyring.Keyring, d config.Dataset, database string, r journal.Removal, visit func(table.Row) error) error {
	entities, all := Reached(d, r)
	if all {
		for row, err := range store.Scan(ctx, d.Name, table.Whole) {
			if err == nil && row.Database == database {
				err = visit(row)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	rows, err := store.Get(ctx, d.Name, RowIDs(keys, d.Name, database, entities)...)
	for _, row := range rows {
		if err == nil {
			err = visit(row)
		}
	}
	return err
}

// Value returns a datom's value as it is in a row: whole numbers and booleans
// bare, finite floating-point numbers too, and everything else as its text.
func Value(d datom.Datom) json.RawMessage {
	switch d.Type {
	case datom.Long, datom.Ref, datom.Boolean, datom.Double, datom.Float:
		if json.Valid([]byte(d.V)) {
			return json.RawMessage(d.V)
		}
	}
	text, _ := json.Marshal(d.V) // a string always encodes
	return text
}

// Cells returns a row's values by attribute, a single value as a list of one.
func Cells(values json.RawMessage) (map[string][]json.RawMessage, error) {
	var columns map[string]json.RawMessage
	if err := json.Unmarshal(values, &columns); err != nil {
		return nil, err
	}
	cells := make(map[string][]json.RawMessage, len(columns))
	for attribute, value := range columns {
		var list []json.RawMessage
		if value[0] == '"' || json.Unmarshal(value, &list) != nil {
			list = []json.RawMessage{value}
		}
		cells[attribute] = list
	}
	return cells, nil
}
