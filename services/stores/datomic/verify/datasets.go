package verify

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/dataset"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
	"github.com/expunge-fleet/expunge/streams"
)

// checkDatasets reads the rows that the removals reach, and their messages.
// Expired and hidden rows count: they are still stored.
func (r *run) checkDatasets(ctx context.Context, sc *scope) error {
	var all journal.Removal
	for _, c := range sc.cases {
		all.Merge(c.present[sc.database])
	}
	all = naming.Widen(r.shards[sc.database].Schema)(all)
	for _, d := range dataset.Of(r.Config, sc.database) {
		rpc.Progress(ctx, "checking dataset %s", d.Name)
		entities, _ := dataset.Reached(d, all)
		origins := map[string]int64{}
		for i, id := range dataset.RowIDs(r.Keys, d.Name, sc.database, entities) {
			origins[id] = entities[i]
		}
		err := dataset.Rows(ctx, r.Table, r.Keys, d, sc.database, all, func(row table.Row) error {
			origins[row.ID] = row.Entity
			return r.checkRow(ctx, sc, d.Name, row)
		})
		if err == nil {
			err = r.checkSubjects(ctx, sc, d, origins)
		}
		if err != nil {
			return fmt.Errorf("check dataset %s: %w", d.Name, err)
		}
	}
	return nil
}

func (r *run) checkSubjects(ctx context.Context, sc *scope, d config.Dataset, origins map[string]int64) error {
	stream, err := r.Bus.JS.Stream(ctx, streams.Dataset(d.Name).Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	for id, entity := range origins {
		for msg, err := range bus.Messages(ctx, stream, streams.RowSubject(d.Name, id), 0) {
			if err == nil {
				err = r.checkMessage(ctx, sc, d.Name, entity, msg)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// scopes returns a function that gives each database's scope.
func (r *run) scopes(ctx context.Context) func(string) (*scope, error) {
	known := map[string]*scope{}
	return func(database string) (_ *scope, err error) {
		if known[database] == nil {
			known[database], err = r.scope(ctx, database)
		}
		return known[database], err
	}
}

// checkTables reads a share of every table's rows, of configured datasets or not.
func (r *run) checkTables(ctx context.Context, share table.Share) error {
	names, err := r.Table.Datasets(ctx)
	if err != nil {
		return err
	}
	scopeOf := r.scopes(ctx)
	for _, name := range names {
		rpc.Progress(ctx, "checking the table of %s", name)
		for row, err := range r.Table.Scan(ctx, name, share) {
			var sc *scope
			if err == nil {
				sc, err = scopeOf(row.Database)
			}
			if err == nil {
				err = r.checkRow(ctx, sc, name, row)
			}
			if err != nil {
				return fmt.Errorf("check dataset %s: %w", name, err)
			}
		}
	}
	return nil
}

// checkStreams reads every message, of configured datasets or not.
func (r *run) checkStreams(ctx context.Context) error {
	lister := r.Bus.JS.StreamNames(ctx)
	var names []string
	for stream := range lister.Name() {
		if name, ours := strings.CutPrefix(stream, streams.DatasetPrefix); ours {
			names = append(names, name)
		}
	}
	for _, name := range names {
		if err := r.checkStream(ctx, name); err != nil {
			return fmt.Errorf("check the stream of %s: %w", name, err)
		}
	}
	return lister.Err()
}

func (r *run) checkStream(ctx context.Context, name string) error {
	scopeOf := r.scopes(ctx)
	stream, err := r.Bus.JS.Stream(ctx, streams.Dataset(name).Name)
	if err != nil {
		return err
	}
	// The erased entities' rows are known even if the table has lost them.
	origins := map[string]journal.Entity{}
	for _, c := range r.cases {
		for database, entities := range c.plan.Reached() {
			for i, id := range dataset.RowIDs(r.Keys, name, database, entities) {
				origins[id] = journal.Entity{Database: database, ID: entities[i]}
			}
		}
	}
	for msg, err := range bus.Messages(ctx, stream, streams.RowSubject(name, "*"), 0) {
		if err != nil {
			return err
		}
		rpc.Progress(ctx, "checking the stream of %s: message %d of %d", name, msg.Sequence, stream.CachedInfo().State.LastSeq)
		id := strings.TrimPrefix(msg.Subject, streams.RowSubject(name, ""))
		origin, known := origins[id]
		if !known {
			rows, err := r.Table.Get(ctx, name, id)
			if err != nil {
				return err
			}
			for _, row := range rows {
				origin = journal.Entity{Database: row.Database, ID: row.Entity}
			}
		}
		sc, err := scopeOf(origin.Database)
		if err == nil {
			err = r.checkMessage(ctx, sc, name, origin.ID, msg)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *run) checkRow(ctx context.Context, sc *scope, name string, row table.Row) error {
	return r.checkValues(ctx, sc, tableStore, name+" row "+row.ID, row.Entity, row.Values)
}

func (r *run) checkMessage(ctx context.Context, sc *scope, name string, entity int64, msg *jetstream.RawStreamMsg) error {
	place := fmt.Sprint(streams.Dataset(name).Name, " message ", msg.Sequence)
	envelope, _ := event.Decode(msg.Data) // a failure leaves no event, which is reported below
	switch e := envelope.Event.(type) {
	case event.RowChanged:
		return r.checkValues(ctx, sc, streamStore, place, entity, e.Values)
	case event.RowDeleted:
		sc.count(streamStore, false)
	default:
		sc.unproven(streamStore, place, "it is no row event, so it may hold anything")
	}
	return nil
}

// checkValues looks for a value that an erasure covers and that the source does
// not account for. A row does not say from which t a value is, so only the
// source can tell a later write from residue.
func (r *run) checkValues(ctx context.Context, sc *scope, store, place string, entity int64, values json.RawMessage) error {
	sc.count(store, false)
	if len(values) == 0 {
		return nil
	}
	cells, unreadable := dataset.Cells(values)
	if unreadable != nil {
		sc.unproven(store, place, "it cannot be decoded, so it may hold anything")
	}
	var suspects []suspect
	for attribute, list := range cells {
		for _, value := range list {
			d := r.asDatom(sc, entity, attribute, value)
			cases := slices.Concat(sc.excised(sc.filter, d), r.naming(sc, d))
			if len(cases) == 0 {
				continue
			}
			same := func(h datom.Datom) bool { return h.Added && bytes.Equal(dataset.Value(h), value) }
			suspects = append(suspects, suspect{residue{store: store, name: place, Datom: d, same: same}, slices.Compact(cases)})
		}
	}
	return r.judge(ctx, sc, suspects)
}

// asDatom returns a cell as the oldest datom that it could have come from.
func (r *run) asDatom(sc *scope, entity int64, attribute string, value json.RawMessage) datom.Datom {
	d := datom.Datom{E: entity, Attribute: attribute, V: string(value), T: datom.FirstT}
	if plain := len(value) >= 2 && value[0] == '"' && !bytes.Contains(value, []byte(`\`)); plain {
		d.V = d.V[1 : len(d.V)-1]
	} else {
		_ = json.Unmarshal(value, &d.V) // a value that is no string keeps its text
	}
	if shard := r.shards[sc.database]; shard != nil && slices.ContainsFunc(sc.bearers[attribute], func(name string) bool { return shard.Schema[name].Type == datom.Ref }) {
		d.Type = datom.Ref
		d.Ref, _ = strconv.ParseInt(d.V, 10, 64) // what is no id refers to no one
	}
	return d
}
