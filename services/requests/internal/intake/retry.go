package intake

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// chosen is the messages of one bundle that an operator has named.
type chosen struct {
	refused.Summary
	messages []refused.Message // without their content
	whole    bool
}

// choose returns the bundles in the order in which they were published. An id that is
// only a bundle's, as doctor gives for a lost one, names all its messages.
func (s *Service) choose(ctx context.Context, in api.RefusedChoice) (all []chosen, _ error) {
	if ways := slices.DeleteFunc([]bool{len(in.IDs) > 0, in.Channel != "", in.All}, func(given bool) bool { return !given }); len(ways) != 1 {
		return nil, rpc.Errorf(rpc.Invalid, "give either ids, a channel or all")
	}
	bundles, err := s.refused.List(ctx)
	if err != nil {
		return nil, err
	}
	lost, err := s.refused.Lost(ctx)
	if err != nil {
		return nil, err
	}
	found := map[string]bool{}
	for _, b := range append(bundles, lost...) {
		every := in.All || in.Channel == b.Channel || slices.Contains(in.IDs, b.ID)
		if !every && !slices.ContainsFunc(in.IDs, func(id string) bool { return strings.HasPrefix(id, b.ID) }) {
			continue
		}
		bundle, _, err := s.open(ctx, b)
		if err != nil && len(bundle.Messages) == 0 {
			return nil, err
		}
		c := chosen{Summary: b}
		for _, m := range bundle.Messages {
			if m.Body = nil; every || slices.Contains(in.IDs, messageID(b.Name, m)) {
				c.messages, found[b.ID], found[messageID(b.Name, m)] = append(c.messages, m), true, true
			}
		}
		if c.whole = len(c.messages) == len(bundle.Messages); len(c.messages) > 0 {
			all = append(all, c)
		}
	}
	if i := slices.IndexFunc(in.IDs, func(id string) bool { return !found[id] }); i >= 0 {
		return nil, rpc.Errorf(rpc.NotFound, "id number %d is of no refused message, so nothing was done; it may have been retried since", i+1)
	} else if in.Channel != "" && len(all) == 0 {
		return nil, rpc.Errorf(rpc.NotFound, "that channel has no refused message; name it as `expunge intake refused` does")
	}
	slices.SortFunc(all, func(a, b chosen) int {
		return cmp.Or(a.messages[0].Published.Compare(b.messages[0].Published), cmp.Compare(a.messages[0].Sequence, b.messages[0].Sequence))
	})
	return all, nil
}

// retry sends messages through again, one after another, so that the first with a key still wins it.
// One that fails holds up no other, unless that may have its key.
func (s *Service) retry(ctx context.Context, in api.RefusedChoice) (api.RefusedRetries, error) {
	out := api.RefusedRetries{Retried: []api.RefusedRetry{}}
	all, err := s.choose(ctx, in)
	failed := map[string]error{} // by channel
	for i, c := range all {
		rpc.Progress(ctx, "tried %d messages, and %d of %d bundles", len(out.Retried), i, len(all))
		try := s.retryRequest
		if _, rows := c.Series(); rows {
			try = s.retryRows
		}
		var results []api.RefusedRetry
		if failed[c.Channel] == nil {
			if err := s.record(ctx, "refused-retried", c.Name, len(c.messages)); err != nil {
				return out, err
			}
			results, failed[c.Channel] = try(ctx, c)
		}
		for i, m := range c.messages {
			result := api.RefusedRetry{Outcome: api.MessageRefused}
			if err := failed[c.Channel]; err != nil {
				result.Cause = err.Error()
			} else {
				result = results[i]
			}
			result.ID, result.Channel = messageID(c.Name, m), c.Channel
			out.Retried = append(out.Retried, result)
		}
	}
	return out, err
}

func stays(cause string) []api.RefusedRetry {
	return []api.RefusedRetry{{Outcome: api.MessageRefused, Cause: cause}}
}

// retryRequest retries the one message of a bundle of intake or a trigger.
func (s *Service) retryRequest(ctx context.Context, c chosen) ([]api.RefusedRetry, error) {
	channel, configured := s.channelOf(c.Channel)
	bundle, kept, err := s.open(ctx, c.Summary)
	switch {
	case err != nil:
		return stays(err.Error()), nil //nolint:nilerr // a damaged key concerns this message alone
	case !kept:
		return stays(refused.ErrGone.Error()), nil
	case !configured:
		return stays("its trigger is no longer configured; configure it again under the same name"), nil
	}
	m := bundle.Messages[0]
	result, err := s.submit(ctx, channel, s.read(channel, m.Sequence, m.Published, m.Body))
	if m.Cause = result.Cause; err == nil {
		err = s.note(ctx, c.Name, m, false)
	}
	if err == nil {
		err = s.refused.Settle(ctx, c.Name, map[string]string{m.Identity: m.Cause})
	}
	return []api.RefusedRetry{result}, err
}

func (s *Service) retryRows(ctx context.Context, c chosen) (results []api.RefusedRetry, _ error) {
	rows := api.RefusedRows{Bundle: c.ID}
	rows.Series, _ = c.Series()
	for _, m := range c.messages {
		rows.Messages = append(rows.Messages, m.Identity)
	}
	causes, err := api.RetryRows.Call(ctx, s.Bus.Conn, rows)
	for _, identity := range rows.Messages {
		if cause := causes[identity]; cause != "" {
			results = append(results, stays(cause)...)
		} else {
			results = append(results, api.RefusedRetry{Outcome: api.MessageAccepted})
		}
	}
	return results, err
}

func (s *Service) discard(ctx context.Context, in api.RefusedChoice) (out api.RefusedDiscards, _ error) {
	all, err := s.choose(ctx, in)
	for _, c := range all {
		if err := s.discardFrom(ctx, c); err != nil {
			return out, err
		}
		out.Discarded += len(c.messages)
	}
	return out, err
}

func (s *Service) discardFrom(ctx context.Context, c chosen) error {
	err := s.record(ctx, "refused-discarded", c.Name, len(c.messages))
	if _, rows := c.Series(); err == nil && !rows && !c.Damaged {
		err = s.note(ctx, c.Name, c.messages[0], true)
	}
	if err != nil {
		return err
	} else if c.whole {
		return s.refused.Destroy(ctx, c.Name)
	}
	gone := map[string]string{}
	for _, m := range c.messages {
		gone[m.Identity] = ""
	}
	return s.refused.Settle(ctx, c.Name, gone)
}
