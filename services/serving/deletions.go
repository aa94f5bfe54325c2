package serving

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// The datasets of deletions are in no table. Their rows are computed from the ledger
// and the journal, and have ids, attributes, Ts and times only.

// requestRow is a request that is past the point of no return.
type requestRow struct {
	Request    string           `json:"request"`
	Follows    string           `json:"follows,omitempty"`
	Databases  []string         `json:"databases"`
	Ts         map[string]int64 `json:"ts"` // of the last excision, in each database that is done
	Received   time.Time        `json:"received"`
	Authorised time.Time        `json:"authorised,omitzero"`
	Erased     time.Time        `json:"erased,omitzero"`
}

// fieldsRow is what a request excised from one entity, or with no entity from all.
type fieldsRow struct {
	Request    string   `json:"request"`
	Database   string   `json:"database"`
	Entity     int64    `json:"entity,omitempty"`
	Attributes []string `json:"attributes"`
	Kept       []string `json:"kept,omitempty"` // those that the source could not be sure to excise
	reach
	Excised time.Time `json:"excised,omitzero"`
}

// reach is how far some cuts go together. Without either limit, they take everything up to T.
type reach struct {
	T       int64     `json:"t"`
	BeforeT int64     `json:"before_t,omitempty"`
	Before  time.Time `json:"before,omitzero"`
	whole   bool
}

func (r reach) with(c datom.Cut) reach {
	r.T, r.BeforeT = max(r.T, c.T), max(r.BeforeT, datom.ToT(c.BeforeT))
	if c.Before.After(r.Before) {
		r.Before = c.Before
	}
	if r.whole || c.BeforeT == 0 && c.Before.IsZero() {
		return reach{T: r.T, whole: true}
	}
	return r
}

// deletionRows returns a request's rows in one of the two datasets. Each id begins with the request's.
func (s *service) deletionRows(ctx context.Context, dataset, id string) (rows []api.Row, _ error) {
	r, err := s.Ledger.Get(ctx, id)
	if err != nil || !r.State.Authorised() {
		return nil, err
	}
	add := func(id string, row any) {
		values, _ := json.Marshal(row) // it has only strings, numbers and times that were read from JSON
		rows = append(rows, api.Row{ID: id, Version: int64(r.Revision), Values: values})
	}
	summary := requestRow{
		Request: r.ID, Follows: r.Completes, Databases: append([]string{}, r.Databases...), Ts: map[string]int64{},
		Received: r.Received, Authorised: reached(r, ledger.Erasing), Erased: reached(r, ledger.Erased),
	}
	for _, database := range r.Databases {
		excised := r.Stage(ledger.Source, database).Done
		if excised.IsZero() && r.State == ledger.Erasing {
			continue // its rows would lack their time, and be published twice
		}
		removal, err := s.Journal.Excised(ctx, r.ID, database)
		if errors.Is(err, journal.ErrNotExcised) && r.Working() {
			continue
		} else if err != nil {
			return nil, fmt.Errorf("read what request %s excised from %s: %w", r.ID, database, err)
		}
		if summary.Ts[database] = removal.T(); dataset != config.ExciseFields {
			continue
		}
		for _, row := range fieldsOf(removal) {
			target := fmt.Sprint(database, " ", row.Entity)
			if row.Entity == 0 {
				target += fmt.Sprint(" ", slices.Concat(row.Attributes, row.Kept))
			}
			row.Request, row.Database, row.Excised = r.ID, database, excised
			add(r.ID+"_"+uuid.NewSHA1(uuid.Nil, []byte(target)).String(), row)
		}
	}
	if dataset == config.ExciseRequests {
		add(r.ID, summary)
	}
	return rows, nil
}

// reached returns when a request first came to a state.
func reached(r ledger.Request, state ledger.State) time.Time {
	for _, entry := range r.Trail {
		if entry.Action == string(state) {
			return entry.At
		}
	}
	return time.Time{}
}

func fieldsOf(removal journal.Removal) (rows []fieldsRow) {
	add := func(entity int64, how reach, attributes ...string) {
		row := fieldsRow{Entity: entity, Attributes: []string{}, reach: how}
		for _, name := range attributes {
			if slices.Contains(removal.Kept, name) {
				row.Kept = append(row.Kept, name)
			} else {
				row.Attributes = append(row.Attributes, name)
			}
		}
		rows = append(rows, row)
	}
	var referrers reach // an entity that no cut names has lost its refs to some that one does
	attributes, entities := map[string]reach{}, map[int64]reach{}
	for _, c := range removal.Cuts {
		if c.Attribute != "" {
			attributes[c.Attribute] = attributes[c.Attribute].with(c)
			continue
		}
		referrers = referrers.with(c)
		for _, e := range append([]int64{c.Entity}, c.Components...) {
			entities[e] = entities[e].with(c)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		add(0, attributes[name], name)
	}
	for _, e := range slices.Sorted(maps.Keys(removal.Touched)) {
		how, named := entities[e]
		if !named {
			how = referrers
		}
		add(e, how, removal.Touched[e]...)
	}
	return rows
}

// getDeletions answers for one of the two datasets, whose key is a request's id.
func (s *service) getDeletions(ctx context.Context, d config.Dataset, q api.RowQuery) (found api.Rows, err error) {
	key, _, _ := strings.Cut(q.ID, "_")
	if q.ID == "" {
		if key = q.Key; !d.Mode.Loaded() {
			return found, errPropagatedOnly(d)
		}
	}
	id, err := uuid.Parse(strings.TrimSpace(key))
	if err != nil {
		return found, rpc.Errorf(rpc.NotFound, "dataset %s has no such row; its key is a request's id, which `expunge status` shows", d.Name)
	}
	if found.Rows, err = s.deletionRows(ctx, d.Name, id.String()); err != nil && !errors.Is(err, blob.ErrNotFound) {
		return found, err
	}
	if found.Rows = slices.DeleteFunc(found.Rows, func(r api.Row) bool { return q.ID != "" && r.ID != q.ID }); len(found.Rows) == 0 {
		return found, errNoRow(d)
	}
	return found, nil
}
