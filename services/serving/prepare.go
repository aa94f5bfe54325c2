package serving

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

const shapesKey = lake.ManifestsPrefix + "datasets.json"

// shape is what a dataset's rows and messages were made from.
type shape struct {
	Shards    []string         `json:"shards"`
	Columns   []string         `json:"columns"`
	Clearance config.Clearance `json:"clearance"`
	Mode      config.Mode      `json:"mode"`
	// Incarnation is new whenever the dataset starts from nothing.
	Incarnation string `json:"incarnation"`
}

// outlet is a dataset that is ready to take rows.
type outlet struct {
	config.Dataset
	stream jetstream.Stream // nil unless it is propagated
	// definition changes whenever every row must be computed and published anew.
	definition string
}

// prepare brings the streams and the table in line with the configuration, once. What
// a dataset no longer has is deleted, since no later erasure would look for it.
// The new shapes are recorded after that, so a crash repeats the deletions, and by
// compare-and-set: replicas that differed on an incarnation would each compute
// every row anew whenever the other had made the last pass.
func (s *service) prepare(ctx context.Context) error {
	s.preparing.Lock()
	defer s.preparing.Unlock()
	if s.outlets != nil {
		return nil
	}
	defer s.Lease(ctx, "shapes")()
	shapes, err := stored.Update(ctx, s.Lake.Store, shapesKey, func(known *map[string]shape, _ bool) error {
		shapes := map[string]shape{}
		for _, d := range s.Config.Offered() {
			if !d.OfDeletions() || d.Mode.Propagated() { // otherwise nothing of it is stored
				shapes[d.Name] = s.shapeOf(d)
			}
		}
		for name, old := range *known {
			if err := s.retire(ctx, name, old, shapes); err != nil {
				return fmt.Errorf("retire the old form of dataset %s: %w", name, err)
			}
		}
		*known = shapes
		return nil
	})
	if err != nil {
		return err
	}
	outlets := map[string]outlet{}
	for _, d := range s.Config.Offered() {
		o := outlet{Dataset: d, definition: fmt.Sprint(shapes[d.Name])}
		if d.Mode.Propagated() && !d.OfDeletions() { // a feed makes its own
			if o.stream, err = s.Bus.Ensure(ctx, streams.Dataset(d.Name)); err != nil {
				return err
			}
			o.definition += fmt.Sprint(o.stream.CachedInfo().Created.UnixMilli())
		}
		o.definition = uuid.NewSHA1(uuid.Nil, []byte(o.definition)).String()
		outlets[d.Name] = o
	}
	s.outlets = outlets
	return nil
}

func (s *service) shapeOf(d config.Dataset) shape {
	db, _ := s.Config.Catalog.Database(d.Database)
	now := shape{Columns: d.Columns(), Clearance: d.Clearance, Mode: d.Mode, Incarnation: uuid.NewString()}
	for _, shard := range db.Shards {
		now.Shards = append(now.Shards, shard+"/"+db.Name)
	}
	return now
}

func (s *service) retire(ctx context.Context, name string, old shape, shapes map[string]shape) error {
	now, kept := shapes[name]
	lost := func(before, after []string) bool {
		return slices.ContainsFunc(before, func(x string) bool { return !slices.Contains(after, x) })
	}
	kept = kept && !lost(old.Shards, now.Shards) && (len(old.Shards) > 0) == (len(now.Shards) > 0)
	// Only deleting a stream removes all of its bytes.
	valuesUnwanted := old.Clearance == config.General && (now.Clearance == config.PII || lost(old.Columns, now.Columns))
	if !kept || valuesUnwanted || !now.Mode.Propagated() {
		if err := s.Bus.JS.DeleteStream(ctx, streams.Dataset(name).Name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
	}
	if kept {
		now.Incarnation = old.Incarnation
		shapes[name] = now
		return nil
	}
	if err := s.Table.Drop(ctx, name); err != nil {
		return err
	}
	return s.Table.Scrub(ctx)
}
