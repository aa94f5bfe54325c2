package parquet

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// Erase implements store.Store. It rewrites a file once, for all the requests.
func (s *folder) Erase(ctx context.Context, batch store.Batch) (results []store.Erased, err error) {
	defer s.hide(&err)
	b := runner.Of(batch)
	each, rules, err := s.Checking(ctx, b.Erasures)
	if err != nil {
		return nil, err
	}
	v, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	p := &pass{inquiry: inquiry{folder: s, rules: rules, wanted: s.needed(rules)}, view: v}
	// If the verifier has found something, an index may be wrong.
	deep := slices.ContainsFunc(b.Erasures, func(e runner.Erasure) bool { return e.Request.Recheck.Deep })
	if deep || slices.ContainsFunc(b.Erasures, func(e runner.Erasure) bool { return e.Request.Repairs > 0 }) {
		p.spelt, p.distrusts = s.Spellings(batch.Requests, b.Plans()), distrust(each, deep)
	}
	if err := p.run(ctx, slices.Clone(v.objects)); err != nil {
		return nil, err
	}
	for _, rule := range each {
		results = append(results, p.outcome(rule))
	}
	return results, nil
}

// outcome says what a rule has taken, and what keeps it from being done.
func (p *pass) outcome(rule *sifting.Rule) (erased store.Erased) {
	var causes []string
	for _, j := range p.jobs {
		if count := j.found[rule]; count.Held > 0 {
			causes = append(causes, fmt.Sprintf("%s: a row also names someone under hold %s", j.label, count.Hold))
		} else if rows := j.records(j.found, rule); j.done && rows > 0 {
			erased.Records, erased.Files = erased.Records+rows, erased.Files+1
		}
	}
	slices.Sort(causes)
	advice := ""
	for _, o := range p.objects {
		if fault := o.stops(rule); fault != "" {
			causes, advice = append(causes, o.label+": "+fault), ". Then run `expunge sync`"
		}
	}
	if len(causes) > 0 {
		erased.Err = worker.Park(errors.New(strings.Join(atMost(5, causes), ". ") + advice)) // it is stalled now, so the reconciler asks again
	}
	return erased
}

// Maintain implements store.Maintainer. It adopts the files that are new, and applies past erasures to them.
func (s *folder) Maintain(ctx context.Context) (err error) {
	defer s.hide(&err)
	v, err := s.current(ctx)
	if err != nil {
		return err
	}
	rules, err := s.erasures().Rules(ctx, s.Table)
	if err != nil {
		return err
	}
	// A past plan may read a field that the settings no longer name.
	p := &pass{inquiry: inquiry{folder: s, rules: rules, wanted: everything}, view: v, past: true}
	if err := p.run(ctx, slices.DeleteFunc(slices.Clone(v.objects), func(o *object) bool { return o.entry == nil || !o.Unsifted && !o.Locked })); err != nil {
		return err
	}
	for _, j := range p.jobs {
		for rule, count := range j.found {
			if j.done && count.Rows > count.Held {
				s.env.Log.Info().Str("request", rule.Request).Str("file", j.label).Int("rows", count.Rows-count.Held).Msg("an erasure has taken rows from a file that came after it")
			}
		}
	}
	return s.sweep(ctx, v.manifest)
}
