package requests

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/request/answer"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// answerable reports whether the person left an address. If that cannot be read now, the notifier finds out.
func (s *service) answerable(ctx context.Context, r ledger.Request) bool {
	if !r.Personal() || r.Sealed == nil || len(s.Config.Notify.Confirm.Domains) == 0 {
		return false
	}
	given, err := sealed.Open(ctx, s.Keys, r.ID, r.Sealed)
	return err != nil || given.ConfirmTo != ""
}

// owe queues an answer to the person for the notifier, if they left an address. The request's key is kept until it is sent.
func (s *service) owe(ctx context.Context, r *ledger.Request, a ledger.Answer) {
	if a.Explanation != nil || s.answerable(ctx, *r) {
		a.At = s.Now().UTC()
		r.Owed = append(r.Owed, a)
		s.await(r)
	}
}

// explain seals what a decision says to the person, and refuses it if it would reach nobody.
func (s *service) explain(ctx context.Context, r ledger.Request, text string) ([]byte, error) {
	if text = strings.TrimSpace(text); text == "" {
		return nil, nil
	} else if !s.answerable(ctx, r) {
		return nil, rpc.Errorf(rpc.Conflict, "request %s has no address at which to tell the person: leave the explanation out, and answer them yourself", r.ID)
	}
	return s.Keys.Seal(ctx, ledger.KeyName(r.ID), []byte(text))
}

// told removes from that queue the answers that the notifier has delivered or given up, and logs how each ended.
func (s *service) told(ctx context.Context, r *ledger.Request, e event.Answered) error {
	settled := func(a ledger.Answer) bool { return slices.Contains(e.Answers, a.Kind) }
	if !slices.ContainsFunc(r.Owed, settled) {
		return stored.Unchanged
	}
	notices, err := s.Journal.Notices(ctx, r.ID)
	if err != nil {
		return err
	}
	for _, d := range notices.Deliveries {
		if slices.ContainsFunc(r.Owed, func(a ledger.Answer) bool { return a.Kind == d.Answer && settled(a) }) {
			s.log(ctx, r, "answered", d.Answer+": "+cmp.Or(d.Cause, string(d.State)))
		}
	}
	r.Owed = slices.DeleteFunc(r.Owed, settled)
	return nil
}

// getAnswer writes the latest answer, for someone to pass on. It lacks the explanation, which went with the request's key.
func (s *service) getAnswer(ctx context.Context, in api.AnswerQuery) (letter.Letter, error) {
	if _, err := s.Config.Notify.CheckLanguage(cmp.Or(in.Language, letter.English)); err != nil {
		return letter.Letter{}, rpc.Errorf(rpc.Invalid, "language: %v", err)
	}
	r, err := s.find(ctx, in.Request)
	if err != nil {
		return letter.Letter{}, err
	}
	a, there := answer.Latest(r)
	if r.Export != nil {
		return letter.Letter{}, rpc.Errorf(rpc.Conflict, "request %s is an export, whose answer is its archive", r.ID)
	} else if !there && !r.Personal() {
		return letter.Letter{}, rpc.Errorf(rpc.Conflict, "no person made request %s, so there is nobody to answer", r.ID)
	} else if !there {
		return letter.Letter{}, rpc.Errorf(rpc.Conflict, "request %s is %s: there is nothing to tell the person yet", r.ID, r.State)
	}
	for first := r; first.Completes != ""; r.Asked, r.Language = first.AskedAt(), first.Language {
		if first, err = s.Ledger.Get(ctx, first.Completes); err != nil {
			return letter.Letter{}, err
		}
	}
	return answer.Write(ctx, s.Journal, s.Config.Notify.Letters(in.Language, r.Language), r, a, "")
}
