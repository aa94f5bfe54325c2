package resolve

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// AdHoc checks an operator's excision against the schema, and returns it with every attribute
// under its present name, and with its id. One that does not fit is an error of kind rpc.Invalid.
func AdHoc(ctx context.Context, env boot.Env, in api.Excision) (x ledger.AdHoc, err error) {
	if _, err := env.Source(in.Database); err != nil {
		return x, err
	}
	shard, err := OpenConfigured(ctx, env.Config, env.Sources, in.Database, append(slices.Clone(in.Attrs), in.Attribute)...)
	if err != nil {
		return x, err
	}
	x.Database = in.Database
	x.Excision, err = shard.check(in)
	if targets := in.Targets(); len(targets) == 1 {
		x.Entity = targets[0]
	} else {
		x.Entities = targets
	}
	x.IDs = journal.Removal{Cuts: []datom.Cut{{Excision: x.Excision}}}.Identified(shard.Schema, math.MaxInt64).IDs
	return x, err
}

// Meant returns an excision that may have waited for long, in the shard's present names.
func (shard *Shard) Meant(ctx context.Context, x ledger.AdHoc) (_ datom.Excision, err error) {
	present := func(name string) string {
		id, noted := x.IDs[name]
		if !noted || shard.Schema[name].ID == id || err != nil {
			return shard.Schema.Present(name)
		}
		var schema datom.Schema
		schema, err = naming.WithPast(ctx, shard.Source, shard.Schema)
		a := schema.ByID()[id]
		// A source that was put back may have given the id to another.
		if err == nil && !slices.Contains(a.Names(), name) {
			err = worker.Park(fmt.Errorf("%s no longer has the attribute that was called %s: cancel this request", shard.Name, name))
		}
		return a.Name
	}
	x.Attribute, x.Attrs = present(x.Attribute), slices.Clone(x.Attrs)
	for i, name := range x.Attrs {
		x.Attrs[i] = present(name)
	}
	return x.Excision, err
}

// check returns all of an excision but its entities.
func (shard *Shard) check(in api.Excision) (datom.Excision, error) {
	if err := in.Check(); err != nil {
		return datom.Excision{}, err
	}
	x := datom.Excision{Before: in.Before.UTC()}
	refuse := func(format string, args ...any) (datom.Excision, error) {
		return datom.Excision{}, rpc.Errorf(rpc.Invalid, format, args...)
	}
	if in.BeforeT != nil {
		x.BeforeT = datom.ToT(*in.BeforeT)
	}
	attributes := shard.Schema.ByID()
	for _, e := range in.Targets() {
		if _, isAttribute := attributes[e]; isAttribute {
			return refuse("entity %d is an attribute: to remove its values from every entity, name it as the attribute", e)
		}
	}
	switch {
	case in.Attribute != "" && in.Attrs != nil:
		return refuse("attrs limits an entity's excision, and cannot go with an attribute")
	case in.Attrs != nil && len(in.Attrs) == 0:
		return refuse("attrs is empty: name some, or leave it out to excise the whole entity")
	case in.BeforeT != nil && !in.Before.IsZero():
		return refuse("give a t or a time as the limit, not both")
	case in.BeforeT != nil && (*in.BeforeT < 0 || x.BeforeT == 0):
		return refuse("the limit must be a t or a transaction id, above 0")
	}
	for _, name := range append(slices.Clone(in.Attrs), in.Attribute) {
		a, ok := shard.Schema.Find(name)
		switch {
		case name == "" && len(x.Attrs) == len(in.Attrs): // no attribute was the target
		case !ok:
			return refuse("%s has no attribute %.100q", shard.Name, name)
		case in.Attribute != "":
			x.Attribute = a.Name
		default:
			x.Attrs = append(x.Attrs, a.Name)
		}
	}
	slices.Sort(x.Attrs)
	x.Attrs = slices.Compact(x.Attrs)
	return x, nil
}
