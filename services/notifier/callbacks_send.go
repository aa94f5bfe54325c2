package notifier

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/opendsr"
	"github.com/expunge-fleet/expunge/services/internal/run/webhook"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

const (
	callbacksPerHost     = 8
	longestCallbackPause = time.Hour
	// callbackClaimMargin is how long a claim outlasts its call's timeout.
	callbackClaimMargin = 20 * time.Second
)

var errCallbackNotAllowed = errors.New("the URL is no longer on the allow-list")

// callbackID names one URL of one request.
type callbackID struct {
	request  string
	position int
}

// callbackDue returns when a URL may be told a status, and false if it never is to be.
func callbackDue(url journal.Callback, status opendsr.Status) (time.Time, bool) {
	switch tried := opendsr.Status(url.Status); {
	case status.After(tried):
		return url.Claimed, true
	case status != tried || url.Done:
		return time.Time{}, false
	case url.Claimed.After(url.Retry):
		return url.Claimed, true
	}
	return url.Retry, true
}

// launch makes one try in the background, unless one is under way. Each host has
// its own slots, so one that hangs keeps no other waiting.
func (c *callbacks) launch(id callbackID, reply opendsr.Reply) {
	host := ""
	if to, allowed := opendsr.Destination(c.settings.Callbacks, reply.URLs[id.position]); allowed {
		host = to.Host
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.flying[id] {
		return
	}
	if c.slots[host] == nil {
		c.slots[host] = make(chan struct{}, callbacksPerHost)
	}
	slots := c.slots[host]
	c.flying[id] = c.group.Go(func() {
		select {
		case <-c.group.Accepting.Done():
			return
		case slots <- struct{}{}:
		}
		if err := c.Guard(func() error { return c.try(c.group.Working, id, reply) }); err != nil {
			c.Log.Warn().Str("request", id.request).Int("url", id.position).Err(err).Msg("OpenDSR callback failed")
		}
		<-slots
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.flying, id)
		c.pending[id.request] = time.Time{}
	})
}

// try tells a URL the request's present status. It claims the URL first, so that
// no two calls to it overlap, even from two replicas, and none overtakes a later one.
func (c *callbacks) try(ctx context.Context, id callbackID, reply opendsr.Reply) error {
	r, err := c.Ledger.Get(ctx, id.request)
	if err != nil {
		return err
	}
	base := cmp.Or(c.settings.URL, "https://"+c.settings.Domain)
	progress := opendsr.ProgressOf(c.settings, base, reply.ID, opendsr.Extension{Request: r.ID, State: r.State, Export: r.Export}, r.Due.Erase)
	progress.CallbackURL = reply.URLs[id.position]

	var claim time.Time
	err = c.Journal.UpdateCallback(ctx, id.request, id.position, func(url *journal.Callback) error {
		claim = time.Time{}
		if due, pending := callbackDue(*url, progress.Status); !pending || due.After(c.Now()) {
			return stored.Unchanged
		}
		if url.Status != string(progress.Status) {
			*url = journal.Callback{Deliveries: url.Deliveries, Status: string(progress.Status)}
		}
		claim = c.Now().UTC().Add(c.settings.Timeout + callbackClaimMargin)
		url.Claimed = claim
		return nil
	})
	if err != nil || claim.IsZero() {
		return err
	}
	failure := c.post(ctx, progress)
	// The outcome is recorded even when a drain has cut the call short.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callbackClaimMargin)
	defer cancel()
	return errors.Join(failure, c.record(ctx, id, progress.Status, claim, failure))
}

func (c *callbacks) post(ctx context.Context, progress opendsr.Progress) error {
	to, allowed := opendsr.Destination(c.settings.Callbacks, progress.CallbackURL)
	if !allowed {
		return errCallbackNotAllowed
	}
	body, err := json.Marshal(progress)
	if err != nil {
		return err
	}
	header, err := c.signer.Sign(ctx, body)
	if err != nil {
		return err
	}
	_, err = webhook.Send(ctx, to.String(), c.settings.Timeout, body, header)
	return err
}

// record notes how a try went, and gives up its claim.
func (c *callbacks) record(ctx context.Context, id callbackID, status opendsr.Status, claim time.Time, failure error) error {
	return c.Journal.UpdateCallback(ctx, id.request, id.position, func(url *journal.Callback) error {
		now := c.Now().UTC()
		if failure == nil {
			url.Deliveries = append(url.Deliveries, journal.CallbackDelivery{Status: string(status), At: now})
		}
		if !url.Claimed.Equal(claim) {
			return nil // the claim ran out, and the rest of the record is another try's
		}
		url.Claimed, url.Retry, url.Cause = time.Time{}, time.Time{}, ""
		if failure != nil {
			url.Failures, url.Cause = url.Failures+1, failure.Error()
		}
		if url.Done = failure == nil || errors.Is(failure, errCallbackNotAllowed); !url.Done {
			url.Retry = now.Add(worker.Patience{First: c.Patience.First, Longest: longestCallbackPause}.Delay(url.Failures))
		}
		return nil
	})
}
