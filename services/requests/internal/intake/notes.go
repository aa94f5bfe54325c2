package intake

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// note is what a publisher is told of a refusal. It is kept in NATS under the message's sequence, and
// under the request that its key would name. It has no content, and so may outlast the message.
type note struct {
	ID        string    `json:"id"`
	Published time.Time `json:"published"`
	Request   string    `json:"request,omitempty"`
	// Cause is empty once a retry has succeeded.
	Cause     string `json:"cause,omitempty"`
	Discarded bool   `json:"discarded,omitempty"`
}

// StoredFormat implements stored.Versioned. The first release would list a note as a refused message.
func (note) StoredFormat() int { return 2 }

func (n note) outcome() outcome {
	return outcome{State: api.MessageRefused, Refusal: n.ID, Cause: n.Cause}
}

func sequenceNote(origin string, sequence uint64) string {
	return fmt.Sprint("sequence.", strings.Replace(origin, ":", "/", 1), ".", sequence)
}

func keyNote(request string) string { return "request." + request }

// noted returns a note, which is empty if there is none.
func (s *Service) noted(ctx context.Context, key string) (note, error) {
	bucket, err := s.Bus.Bucket(ctx, streams.Refused)
	if err != nil {
		return note{}, err
	}
	return stored.Salvage[note](ctx, bucket, key)
}

func (s *Service) note(ctx context.Context, b refused.Name, m refused.Message, discarded bool) error {
	bucket, err := s.Bus.Bucket(ctx, streams.Refused)
	if err != nil {
		return err
	}
	n := note{ID: messageID(b, m), Published: m.Published, Cause: m.Cause, Discarded: discarded}
	if m.Key != "" {
		n.Request = s.requests.IDFor(m.Key)
		if err := stored.Put(ctx, bucket, keyNote(n.Request), n); err != nil {
			return err
		}
	}
	return stored.Put(ctx, bucket, sequenceNote(b.Channel, m.Sequence), n)
}
