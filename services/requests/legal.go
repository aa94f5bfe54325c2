package requests

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/webhook"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// askAgainAfter is the pause after the legal check has said no.
const askAgainAfter = 48 * time.Hour

var silencePatience = worker.Patience{First: 10 * time.Second, Longest: time.Hour}

type legalQuestion struct {
	Type        string          `json:"type"`
	Request     string          `json:"request"`
	Regulation  string          `json:"regulation,omitempty"`
	Identifiers api.Identifiers `json:"identifiers,omitempty"` // as given and as learned
	Excision    *ledger.AdHoc   `json:"excision,omitempty"`
	Follows     string          `json:"follows,omitempty"`
}

func (s *service) checksLegal() bool { return s.Config.Policy.LegalCheck.URL != "" }

// askLegal asks the legal check about a fresh plan. Only a plain yes lets it through.
func (s *service) askLegal(ctx context.Context, e event.LegalCheckRequested) ([]event.Event, error) {
	asking := func(r ledger.Request) bool { return r.Waits == ledger.LegalAnswer && r.Round == e.Round }
	r, err := s.update(ctx, e.Request, func(*ledger.Request) error { return stored.Unchanged })
	if err != nil || !asking(r) {
		return nil, err
	}
	question, err := s.legalQuestion(ctx, r)
	if errors.Is(err, keyring.ErrNoKey) {
		return nil, runner.KeyGone(ctx, s.Env, r.ID)
	} else if err != nil {
		return nil, err
	}
	allowed, silence := true, error(nil)
	if s.checksLegal() { // unless it has been taken out of the configuration since
		allowed, silence = s.legalAnswer(ctx, fmt.Sprint(r.ID, ".legal.", r.Round), question)
	}
	if silence != nil {
		s.Log.Warn().Str("request", r.ID).Err(silence).Msg("the legal check gave no answer")
	}
	_, err = s.update(ctx, r.ID, func(r *ledger.Request) error {
		switch {
		case !asking(*r):
			return stored.Unchanged
		case silence != nil:
			r.Legal = ledger.Legal{Refused: r.Legal.Refused, Silences: r.Legal.Silences + 1}
			r.Legal.Next = s.Now().UTC().Add(silencePatience.Delay(r.Legal.Silences))
		case allowed:
			r.Legal = ledger.Legal{Cleared: r.Round}
			s.log(ctx, r, "legal-check", "yes")
		default:
			r.Legal = ledger.Legal{Refused: true, Next: s.Now().UTC().Add(askAgainAfter)}
			s.log(ctx, r, "legal-check", "no")
		}
		return s.decide(ctx, r)
	})
	return nil, err
}

func (s *service) legalQuestion(ctx context.Context, r ledger.Request) (legalQuestion, error) {
	question := legalQuestion{Type: "legal-check.v1", Request: r.ID, Regulation: r.Regulation, Excision: r.AdHoc, Follows: r.Completes}
	if r.AdHoc != nil {
		return question, nil
	}
	plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
	if err != nil {
		return question, err
	}
	person, err := sealed.Open(ctx, s.Keys, r.ID, plan.Sealed)
	question.Identifiers = person.Identifiers
	return question, err
}

func (s *service) legalAnswer(ctx context.Context, id string, question legalQuestion) (bool, error) {
	body, err := webhook.Post(ctx, s.Config.Policy.LegalCheck, id, s.Now(), question)
	if err != nil {
		return false, err
	}
	var answer struct {
		Allow *bool `json:"allow"`
	}
	if json.Unmarshal(body, &answer) != nil || answer.Allow == nil {
		return false, errors.New(`the answer is neither {"allow": true} nor {"allow": false}`)
	}
	return *answer.Allow, nil
}
