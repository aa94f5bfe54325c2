package resolve

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
)

// emit passes on the portions, in the order in which their entities were made.
func (s *sharing) emit(ctx context.Context, emit archive.Emit) error {
	idents, err := s.idents(ctx)
	if err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(s.portions)) {
		p, values := s.portions[id], archive.Object{}
		record := archive.Record{Database: s.r.Name, Entity: id, Part: p.part(), Shared: p.shared}
		for _, v := range p.values {
			value := s.plain(v.Datom, idents)
			i := slices.IndexFunc(values, func(m archive.Member) bool { return m.Name == v.Attribute })
			switch {
			case !v.until.IsZero():
				record.Earlier = append(record.Earlier, archive.Earlier{Name: v.Attribute, Value: value, From: v.Instant, Until: v.until})
			case !s.r.Schema[v.Attribute].Many:
				values = append(values, archive.Member{Name: v.Attribute, Value: value})
			case i < 0:
				values = append(values, archive.Member{Name: v.Attribute, Value: []any{value}})
			default:
				values[i].Value = append(values[i].Value.([]any), value)
			}
		}
		slices.SortFunc(values, func(a, b archive.Member) int { return cmp.Compare(a.Name, b.Name) })
		if record.Values, err = values.MarshalJSON(); err == nil && len(p.values) > 0 {
			err = emit(record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// idents returns the names of the enumerated values that the portions refer to.
func (s *sharing) idents(ctx context.Context) (map[int64]string, error) {
	idents := map[int64]string{}
	if len(s.portions) == 0 {
		return idents, nil
	}
	for d, err := range s.r.Source.History(ctx, source.Query{Attributes: []string{"db/ident"}}) {
		if err != nil {
			return nil, err
		} else if d.Added {
			idents[d.E] = d.V
		}
	}
	var named []int64
	for _, p := range s.portions {
		for _, v := range p.values {
			if v.Type == datom.Ref && idents[v.Ref] != "" {
				named = append(named, v.Ref)
			}
		}
	}
	_, err := s.r.load(ctx, named, false)
	maps.DeleteFunc(idents, func(id int64, _ string) bool { return len(s.r.plain(id)) > 0 }) // it has an identifier, and so is someone
	return idents, err
}

// plain returns a value as JSON has it. The number of an entity that is not the person's would be an identifier of someone else's.
func (s *sharing) plain(d datom.Datom, idents map[int64]string) any {
	switch d.Type {
	case datom.Ref:
		if len(s.portions[d.Ref].values) > 0 {
			return map[string]int64{"entity": d.Ref}
		}
		return cmp.Or(idents[d.Ref], "(a record that is not in this archive)")
	case datom.Boolean, datom.Long, datom.BigInt, datom.BigDec, datom.Float, datom.Double:
		if json.Valid([]byte(d.V)) {
			return json.RawMessage(d.V)
		}
	}
	return d.V
}
