package client

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

func TestAPositionContinuesUnlessMessagesMayHaveBeenMissed(t *testing.T) {
	const day = 24 * time.Hour
	created := time.Unix(1_700_000_000, 0)
	at := position{created.UnixNano(), 10, created.UnixNano()}
	for name, c := range map[string]struct {
		created     time.Time
		first, last uint64
		age         time.Duration
		want        bool
	}{
		"all is there":             {created, 1, 20, day, true},
		"only what it saw expired": {created, 11, 20, 20 * day, true},
		"an erasure left a gap":    {created, 15, 20, day, true},
		"unread messages expired":  {created, 15, 20, 20 * day, false},
		"another stream":           {created.Add(time.Second), 1, 20, day, false},
		"restored from before":     {created, 1, 9, day, false},
	} {
		info := &jetstream.StreamInfo{
			Config: jetstream.StreamConfig{MaxAge: 15 * day}, Created: c.created, TimeStamp: created.Add(c.age),
			State: jetstream.StreamState{FirstSeq: c.first, LastSeq: c.last},
		}
		if got := at.continues(info); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
