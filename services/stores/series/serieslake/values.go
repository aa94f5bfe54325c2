package serieslake

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/datomic/coverage"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Audited opens every series for the audit of the catalog.
func Audited(env boot.Env) (stores []coverage.Store) {
	for _, series := range env.Config.Series {
		stores = append(stores, Open(env, series))
	}
	return stores
}

// Values implements coverage.Store.
func (s *Store) Values(ctx context.Context, r coverage.Reading) (empty bool, unread []string, err error) {
	rules := sifting.NewRules([]*sifting.Rule{s.NewRule(journal.Erasure{Plan: r.Without})})
	err = Again(func() error {
		view, err := s.look(ctx, false, nil)
		if err != nil {
			return err
		}
		empty, unread = len(view.Objects) == 0, nil
		r.Begin()
		for _, o := range view.Objects {
			if o.Standing == Leftover {
				continue
			} else if o.Fault == "" {
				err = s.values(ctx, o, rules, r)
			}
			if _, faulty := errors.AsType[avro.Fault](err); faulty || o.Fault != "" || errors.Is(err, blob.ErrArchived) {
				unread, err = append(unread, o.Label()), nil
			} else if err != nil {
				return fmt.Errorf("read %s: %w", o.Label(), err)
			}
		}
		return nil
	})
	return empty, unread, err
}

func (s *Store) values(ctx context.Context, o Object, rules *sifting.Rules, r coverage.Reading) error {
	file, err := s.Files.Open(ctx, o.Name(), 0, -1)
	if err != nil {
		return err
	}
	defer file.Close()
	reader, layout, err := s.Reader(file)
	if err != nil {
		return err
	}
	var except []*avro.Selector
	if r.Untagged {
		except = s.Described(reader.Schema)
	}
	identifying := map[string]bool{}
	for kind := range s.Identifiers {
		for _, path := range s.Paths(kind) {
			identifying[path] = true
		}
	}
	for block, err := range reader.Blocks() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		for _, row := range block.Rows {
			if len(r.Without.Own) > 0 {
				row = rules.Apply(layout, row, sifting.Arrival{}).Row // all that is here now is before the cut-off
			}
			if row != nil {
				reader.Schema.Leaves(row, except, func(path, text string) { r.Visit(path, text, identifying[path]) })
			}
		}
	}
	return nil
}
