package series

import (
	"cmp"
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
	"github.com/expunge-fleet/expunge/streams"
)

func (all service) list(ctx context.Context, _ struct{}) (seriesapi.SeriesList, error) {
	out := seriesapi.SeriesList{Series: []seriesapi.Series{}}
	for _, s := range all {
		state, err := s.state(ctx)
		if err != nil {
			return out, err
		}
		out.Series = append(out.Series, state)
	}
	return out, nil
}

func (s *series) state(ctx context.Context) (seriesapi.Series, error) {
	state := seriesapi.Series{
		Name: s.store.Name, Location: s.store.Files.URL(s.store.Prefix),
		Subject: streams.SeriesSubject(s.store.Name), Clearance: string(s.store.Clearance),
	}
	view, err := s.store.Look(ctx)
	if err != nil {
		return state, err
	}
	m := view.Manifest
	state.Deferred, state.Suppressed, state.Refused, state.Refusals, state.Faults = len(waiting(m)), m.Suppressed, m.Refused, m.Refusals, view.Faults()
	for _, o := range view.Objects {
		if o.Fault == "" && (o.Standing == serieslake.Listed || o.Standing == serieslake.Foreign) {
			state.Files, state.Rows, state.Bytes = state.Files+1, state.Rows+o.File.Rows, state.Bytes+o.Size
		}
	}
	stream, err := s.store.Stream(ctx)
	if stream != nil {
		state.Waiting = int(stream.CachedInfo().State.Msgs)
	}
	return state, err
}

// drop gives up a file that cannot be searched, or is missing. It refuses any other.
func (all service) drop(ctx context.Context, in seriesapi.SeriesFileName) (out seriesapi.SeriesFault, err error) {
	s, err := all.named(in.Series)
	if err != nil {
		return out, err
	}
	var refusal error
	err = s.work(ctx, func(p *pass) error {
		if out.Cause != "" {
			return nil // an earlier pass committed it, and this one has swept
		}
		if err := p.tidy(ctx); err != nil {
			return err
		}
		o, err := p.faulty(ctx, in.File)
		if rpc.KindOf(err) != rpc.Failed {
			refusal = err
			return nil
		} else if err != nil {
			return err
		}
		p.retire(o)
		if o.Standing == serieslake.Listed {
			p.keepStandIns()
		}
		if err := p.commit(ctx); err != nil {
			return err
		}
		out = seriesapi.SeriesFault{File: in.File, Cause: o.Fault}
		return p.collect(ctx)
	})
	return out, cmp.Or(err, refusal)
}

func (p *pass) faulty(ctx context.Context, label string) (o serieslake.Object, err error) {
	if i := slices.IndexFunc(p.view.Missing, func(f serieslake.File) bool { return f.Key == label }); i >= 0 {
		return serieslake.Object{File: p.view.Missing[i], Fault: serieslake.Missing}, nil
	}
	i := slices.IndexFunc(p.view.Objects, func(o serieslake.Object) bool { return o.Label() == label })
	if i < 0 {
		return o, rpc.Errorf(rpc.NotFound, "the series has no such file; name it as `expunge series list` does")
	}
	switch o = p.view.Objects[i]; {
	case o.Unfinished && slices.ContainsFunc(p.view.Objects, func(other serieslake.Object) bool { return other.Key == o.Key && !other.Unfinished }):
		return o, rpc.Errorf(rpc.Conflict, "a finished file has the same name, and would go too; abort the write in the store itself")
	case o.Fault != "":
		return o, nil
	}
	// Damage that left the stamp alone shows only in decoding.
	if o.Fault, err = p.store.Diagnose(ctx, o); err != nil {
		return o, err
	} else if o.Fault == "" {
		return o, rpc.Errorf(rpc.Conflict, "the file can be read, so it is not dropped")
	}
	return o, nil
}

// lift ends the suppression of every erasure that names any of some identifiers.
func (all service) lift(ctx context.Context, env boot.Env, in seriesapi.SeriesLift) (out seriesapi.SeriesLifted, err error) {
	if _, err := in.Identifiers.Normalize(&env.Config.Catalog); err != nil {
		return out, err
	}
	hashes, named := in.Identifiers.AllHashes(&env.Config.Catalog, env.Keys), false
	for _, other := range env.Config.Stores {
		if other.Type == config.Parquet && (in.Series == "" || in.Series == other.Name) {
			requests, err := runner.LiftOf(other.Name).Call(ctx, env.Bus.Conn, hashes)
			if err != nil {
				return out, err
			}
			out.Requests, named = append(out.Requests, requests...), true
		}
	}
	if in.Series != "" {
		if _, err := all.named(in.Series); err != nil && !named {
			return out, err
		}
		all = slices.DeleteFunc(slices.Clone(all), func(s *series) bool { return s.store.Name != in.Series })
	}
	for _, s := range all {
		err = s.work(ctx, func(p *pass) error {
			requests, err := p.lift(ctx, hashes)
			out.Requests = append(out.Requests, requests...)
			return err
		})
		if err != nil {
			return out, err
		}
	}
	if slices.Sort(out.Requests); len(out.Requests) == 0 {
		return out, rpc.Errorf(rpc.NotFound, "no erasure is suppressing these identifiers")
	}
	out.Requests = slices.Compact(out.Requests)
	return out, nil
}

func (p *pass) lift(ctx context.Context, hashes []string) (requests []string, err error) {
	now := p.Now().UTC()
	for _, rule := range p.rules.Naming(hashes) {
		if rule.Suppresses(now) {
			requests = append(requests, rule.Request)
		}
	}
	if len(requests) == 0 {
		return nil, p.commit(ctx) // in case an earlier try got only as far as the record
	}
	// What has come so far is still dropped.
	if err := p.admit(ctx); err != nil {
		return nil, err
	}
	number, err := p.number(ctx)
	if err != nil {
		return nil, err
	}
	p.m.Suppression, err = stored.Update(ctx, p.Journal.Store, p.store.SuppressionKey(), func(record *sifting.Suppression, _ bool) error {
		for _, request := range requests {
			record.Lift(request, now, number)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	// This stops any writer that would still drop the person's new rows.
	return requests, p.commit(ctx)
}
