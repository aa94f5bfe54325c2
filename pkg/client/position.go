package client

import (
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// position is the last message that a follower has applied. Times are epoch
// nanoseconds on NATS's clock.
type position struct {
	stream    int64 // when the stream was created
	sequence  uint64
	published int64
}

const positionFormat = "%d.%d.%d"

func (p position) String() string {
	return fmt.Sprintf(positionFormat, p.stream, p.sequence, p.published)
}

func parsePosition(text string) (p position, err error) {
	if text == "" {
		return p, nil
	}
	if _, err := fmt.Sscanf(text, positionFormat, &p.stream, &p.sequence, &p.published); err != nil || p.String() != text {
		return p, fmt.Errorf("%w: the position is not one that a change gave", ErrInvalid)
	}
	return p, nil
}

// continues reports whether a stream still has all that a follower needs after
// the position. An erasure also leaves a gap, but a tombstone follows it, so a
// gap counts only if it is old enough to be expiry.
func (p position) continues(info *jetstream.StreamInfo) bool {
	if p.sequence == 0 {
		return true
	}
	state, maxAge := info.State, info.Config.MaxAge
	expired := state.FirstSeq > p.sequence+1 && maxAge > 0 && info.TimeStamp.Sub(time.Unix(0, p.published)) >= maxAge
	return info.Created.UnixNano() == p.stream && state.LastSeq >= p.sequence && !expired
}
