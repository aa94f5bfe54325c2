package intake

import (
	"context"
	"strconv"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// refuse records that a message raises no request. The cause must quote nothing
// from it. The audit entry is made from the record that stands, so a repeat
// after a crash is the same entry.
func (s *service) refuse(ctx context.Context, m channelMessage, cause error) error {
	bucket, err := s.Bus.Bucket(ctx, streams.Refused)
	if err != nil {
		return err
	}
	r, err := stored.Create(ctx, bucket, m.identity(), api.RefusedMessage{
		Channel: m.channel.origin, Sequence: m.sequence, Published: m.published.UTC(), Refused: s.Now().UTC(), Cause: cause.Error(),
	})
	if err != nil {
		return err
	}
	s.Log.Warn().Str("door", r.Channel).Uint64("sequence", r.Sequence).Str("cause", r.Cause).Msg("message refused")
	return s.Audit.Append(ctx, audit.Entry{
		About: r.Channel, N: int(r.Sequence), At: r.Refused, Actor: rpc.Actor(ctx),
		Action: "message-refused", Detail: "message " + strconv.FormatUint(r.Sequence, 10) + ": " + r.Cause,
	})
}

func (s *service) listRefused(ctx context.Context, in api.RefusedListing) (api.RefusedPage, error) {
	page := api.RefusedPage{Refused: []api.RefusedMessage{}}
	last, err := strconv.ParseUint("0"+in.Cursor, 10, 62)
	if err != nil {
		return page, rpc.Errorf(rpc.Invalid, "the cursor is not one that a page gave")
	}
	bucket, err := s.Bus.Bucket(ctx, streams.Refused)
	if err != nil {
		return page, err
	}
	for entry, err := range bucket.Since(ctx, last) {
		if err != nil {
			return page, err
		}
		if len(page.Refused) == in.Limit {
			page.Next = strconv.FormatUint(last, 10)
			break
		}
		r, err := stored.Decode[api.RefusedMessage](entry.Key, entry.Value)
		if err != nil {
			return page, err
		}
		page.Refused, last = append(page.Refused, r), entry.Revision
	}
	return page, nil
}
