package gateway

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	// retriesAtOnce lets the events of one database share a batch.
	retriesAtOnce = 64
	// staleAfter is how long after its request's end a parked event is taken to be of no use.
	staleAfter = 24 * time.Hour
	// idsInAnEntry keeps an entry of the audit record short.
	idsInAnEntry = 20
)

func (s *service) parked() {
	route.Answer(s.Router, route.New("GET /v1/parked", "List the parked events, oldest first", operator, auditor), s.listParked)
	route.Long(s.Router, route.New("POST /v1/parked/retry", "Try parked events again", operator), s.retryParked)
	route.Long(s.Router, route.New("POST /v1/parked/discard", "Forget parked events", operator), s.discardParked)
}

func (s *service) listParked(ctx context.Context, in *Paging) (api.ParkedPage, error) {
	page := api.ParkedPage{Parked: []worker.ParkedEvent{}}
	at, id, _ := strings.Cut(in.Cursor, "_")
	micros, err := strconv.ParseInt(at, 10, 64)
	if in.Cursor != "" && err != nil {
		return page, rpc.ErrCursor
	}
	parked, err := s.parking.List(ctx, s.Bus)
	for _, p := range parked {
		if in.Cursor != "" && (p.At.UnixMicro() < micros || p.At.UnixMicro() == micros && p.ID <= id) {
			continue
		}
		if len(page.Parked) == in.Limit {
			last := page.Parked[in.Limit-1]
			page.Next = fmt.Sprint(last.At.UnixMicro(), "_", last.ID)
			break
		}
		page.Parked = append(page.Parked, p)
	}
	return page, err
}

// chooseParked returns the parked events that have the ids, or else all of them.
func (s *service) chooseParked(ctx context.Context, ids []string, all bool, flag string) ([]worker.ParkedEvent, error) {
	if (len(ids) > 0) == all {
		return nil, rpc.Errorf(rpc.Invalid, "give either ids or %s", flag)
	}
	parked, err := s.parking.List(ctx, s.Bus)
	if err != nil || all {
		return parked, err
	}
	for i, id := range ids {
		if !slices.ContainsFunc(parked, func(p worker.ParkedEvent) bool { return p.ID == id }) {
			return nil, rpc.Errorf(rpc.NotFound, "id number %d is of no parked event, so nothing was done; it may have succeeded since", i+1)
		}
	}
	return slices.DeleteFunc(parked, func(p worker.ParkedEvent) bool { return !slices.Contains(ids, p.ID) }), nil
}

// noteParked records an act before it is done, since its events are then gone and it cannot be repeated.
func (s *service) noteParked(ctx context.Context, action string, parked []worker.ParkedEvent) error {
	for some := range slices.Chunk(parked, idsInAnEntry) {
		var details []string
		for _, p := range some {
			details = append(details, fmt.Sprint(p.Consumer, " at ", p.Sequence))
		}
		if err := s.Note(ctx, action, strings.Join(details, ", ")); err != nil {
			return err
		}
	}
	return nil
}

func (s *service) retryParked(ctx context.Context, in *route.Body[api.Retrying]) (api.Retries, error) {
	parked, err := s.chooseParked(ctx, in.Body.IDs, in.Body.All, "all")
	var paused map[string]bool
	if err == nil && in.Body.UnlessPaused {
		paused, err = s.pausedAmong(ctx, parked)
	}
	if err == nil {
		err = s.noteParked(ctx, "parked-retried", slices.DeleteFunc(slices.Clone(parked), func(p worker.ParkedEvent) bool { return paused[p.Consumer] }))
	}
	if err != nil {
		return api.Retries{}, err
	}
	results := make([]api.Retried, len(parked))
	var trying errgroup.Group
	var done atomic.Int64
	trying.SetLimit(retriesAtOnce)
	for i, p := range parked {
		trying.Go(func() (err error) {
			owner := streams.Consumer{Name: p.Consumer}.Service()
			if paused[p.Consumer] {
				results[i] = api.Retried{ID: p.ID, Cause: owner + " is paused, so it was not tried: resume that first"}
			} else if results[i], err = api.RetryParked(owner).Call(ctx, s.Bus.Conn, p.ID); err != nil {
				results[i] = api.Retried{ID: p.ID, Cause: err.Error()}
			}
			rpc.Progress(ctx, "tried %d of %d", done.Add(1), len(parked))
			return ctx.Err()
		})
	}
	return api.Retries{Retried: results}, trying.Wait()
}

// pausedAmong says of the consumer of each event whether it is paused. A retry does not pass through the consumer, so nothing else would stop it.
func (s *service) pausedAmong(ctx context.Context, parked []worker.ParkedEvent) (map[string]bool, error) {
	paused := map[string]bool{}
	for _, c := range s.Bus.Consumers {
		if slices.ContainsFunc(parked, func(p worker.ParkedEvent) bool { return p.Consumer == c.Name }) {
			state, err := s.Bus.Consumer(ctx, c)
			if err != nil {
				return nil, err
			}
			paused[c.Name] = state.Paused
		}
	}
	return paused, nil
}

// discardParked forgets records. That loses no deletion: the reconciler goes on
// sending the step of any request that still waits for it.
func (s *service) discardParked(ctx context.Context, in *route.Body[api.Discarding]) (api.Discarded, error) {
	out := api.Discarded{Discarded: []worker.ParkedEvent{}}
	parked, err := s.chooseParked(ctx, in.Body.IDs, in.Body.Stale, "stale")
	if err != nil {
		return out, err
	}
	for _, p := range parked {
		chosen := !in.Body.Stale
		if !chosen {
			if chosen, err = s.stale(ctx, p); err != nil {
				return out, err
			}
		}
		if chosen {
			out.Discarded = append(out.Discarded, p)
		}
	}
	err = s.noteParked(ctx, "parked-discarded", out.Discarded)
	for _, p := range out.Discarded {
		if err == nil {
			err = worker.Discard(ctx, s.Bus, p)
		}
	}
	return out, err
}

func (s *service) stale(ctx context.Context, p worker.ParkedEvent) (bool, error) {
	consumers := s.consumersOf(p.Consumer)
	if p.Unreadable || len(consumers) == 0 {
		return true, nil
	}
	if _, err := s.Bus.MessageAt(ctx, consumers[0].Stream, p.Sequence); errors.Is(err, bus.ErrNoMessage) {
		return true, nil
	} else if err != nil || p.Request == "" {
		return false, err
	}
	request, err := api.Status.Call(ctx, s.Bus.Conn, api.Watch{Request: p.Request})
	if rpc.KindOf(err) == rpc.NotFound {
		return true, nil
	}
	return err == nil && request.State.Closed() && s.Now().Sub(request.Updated) > staleAfter, err
}
