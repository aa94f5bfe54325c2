package client

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/streams"
)

// Outcome is what became of a published submission.
type Outcome struct {
	// State is that of its [Request]. If it has none, it is waiting, refused or unknown.
	State   string `json:"state"`
	Request string `json:"request,omitempty"` // the request's id
	// Cause says why it was refused, and Refusal is the id under which an operator can retry it.
	Cause   string `json:"cause,omitempty"`
	Refusal string `json:"refusal,omitempty"`
}

// Ask returns what has become of a submission, given its key and the sequence that [Publish] returned.
// With sequence 0 it answers for the key, which an earlier submission for someone else may have won.
func Ask(ctx context.Context, conn *nats.Conn, key string, sequence uint64) (Outcome, error) {
	question, err := json.Marshal(map[string]any{"key": key, "sequence": sequence})
	if err != nil {
		return Outcome{}, err
	}
	var outcome Outcome
	err = persist(ctx, func() error {
		ctx, cancel := context.WithTimeout(ctx, natsTimeout)
		defer cancel()
		msg, err := conn.RequestWithContext(ctx, streams.OutcomeSubject(""), question)
		if err != nil {
			return natsFailure(conn, "ask for an outcome", err)
		}
		var answer struct {
			Outcome
			Error   string `json:"error"`
			Invalid bool   `json:"invalid"`
		}
		switch {
		case json.Unmarshal(msg.Data, &answer) != nil:
			return errNoFleet
		case answer.Invalid:
			return fmt.Errorf("%w: %s", ErrInvalid, answer.Error)
		case answer.Error != "":
			return passing{error: fmt.Errorf("expunge: %s", answer.Error)}
		}
		outcome = answer.Outcome
		return nil
	})
	return outcome, err
}
