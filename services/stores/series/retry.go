package series

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// retry stores those of some refused messages that can be read now, and returns the causes of the others.
func (all service) retry(ctx context.Context, in api.RefusedRows) (causes map[string]string, _ error) {
	s, err := all.named(in.Series)
	if err != nil {
		return nil, err
	}
	err = s.work(ctx, func(p *pass) (err error) {
		causes, err = p.retry(ctx, refused.Name{Channel: p.channel(), ID: in.Bundle}, in.Messages)
		return err
	})
	return causes, err
}

func (s *series) channel() string { return refused.SeriesPrefix + s.store.Name }

// retry commits the rows together with a note of their messages, which the next retry
// takes out of their bundle before it reads any. So a crash in between stores none twice.
func (p *pass) retry(ctx context.Context, name refused.Name, identities []string) (map[string]string, error) {
	if last := p.m.Retried; last.Bundle != "" {
		if err := p.refused.Settle(ctx, refused.Name{Channel: name.Channel, ID: last.Bundle}, allWith(last.Messages, "")); err != nil {
			return nil, err
		}
	}
	bundle, err := p.refused.Open(ctx, name)
	if errors.Is(err, refused.ErrGone) {
		return allWith(slices.DeleteFunc(slices.Clone(identities), func(id string) bool {
			return name.ID == p.m.Retried.Bundle && slices.Contains(p.m.Retried.Messages, id)
		}), err.Error()), nil
	} else if err != nil {
		return nil, err
	}
	causes, taken := map[string]string{}, serieslake.Retried{Bundle: name.ID}
	var events []serieslake.Event
	bundle.Messages = slices.DeleteFunc(bundle.Messages, func(m refused.Message) bool { return !slices.Contains(identities, m.Identity) })
	for i, e := range p.store.Reread(bundle.Messages) {
		if causes[bundle.Messages[i].Identity] = e.Fault; e.Fault == "" {
			events, taken.Messages = append(events, e), append(taken.Messages, bundle.Messages[i].Identity)
		}
	}
	if len(events) > 0 {
		if err := p.storeAgain(ctx, events); err != nil {
			return nil, err
		}
		p.m.Retried = taken
		if err := p.commit(ctx); err != nil {
			return nil, err
		}
	}
	return causes, p.refused.Settle(ctx, name, causes)
}

func allWith(identities []string, cause string) map[string]string {
	causes := map[string]string{}
	for _, identity := range identities {
		causes[identity] = cause
	}
	return causes
}

// storeAgain writes rows with the arrival that they had when they were refused. So every erasure
// since takes them, as if they had been stored then, and none from before takes a returning customer's.
func (p *pass) storeAgain(ctx context.Context, events []serieslake.Event) error {
	if err := p.store.DropUnfound(ctx, p.rules, events); err != nil {
		return err
	}
	bySchema, latest := map[*avro.Header][]numbered{}, int64(0)
	run := serieslake.Run{Origin: serieslake.Origin("", serieslake.NewID())}
	for _, e := range events {
		run.First, run.Rows, run.Arrival = run.First+run.Rows, int64(len(e.Rows)), sifting.Arrival{Number: e.Number, At: e.Arrived.UnixMicro()}
		bySchema[e.Header], latest = append(bySchema[e.Header], numbered{e, run}), max(latest, e.Number)
	}
	return p.writeEvents(ctx, p.restoringRules(), latest, bySchema)
}
