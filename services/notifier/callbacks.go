package notifier

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/opendsr"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// eagerCallbackTries is how many tries an event stays for, and so a sync waits for.
const eagerCallbackTries = 3

// callbacks tells OpenDSR controllers of each change of status. What is pending is
// the difference between the ledger and the journal. An event only prompts a look
// at it, and a periodic job looks at whatever is left. No event is ever parked,
// since a controller that is down must not make an erasure show as stalled.
type callbacks struct {
	boot.Env
	settings config.OpenDSR
	group    *worker.Group
	signer   *opendsr.Signer
	requests *ledger.Follower[ledger.Request]

	plain sync.Map // the ids of requests in NATS that are known to want no callbacks

	mu      sync.Mutex
	pending map[string]time.Time // by request: when the job is to look again
	flying  map[callbackID]bool
	slots   map[string]chan struct{} // by host
}

func callbackTasks(env boot.Env) []worker.Task {
	c := &callbacks{
		Env: env, settings: env.Config.OpenDSR, signer: opendsr.NewSigner(env.Config.OpenDSR, env.Keys, env.Journal), requests: env.Ledger.Requests(ledger.Present),
		pending: map[string]time.Time{}, flying: map[callbackID]bool{}, slots: map[string]chan struct{}{},
	}
	return []worker.Task{
		func(g *worker.Group, _ worker.Runtime) error { c.group = g; return nil },
		worker.Each("notifier-callbacks", c.changed),
		worker.Lightly("retry callbacks", time.Second, c.retry),
	}
}

func wantsCallbacks(r ledger.Request) bool { return r.Origin == opendsr.Origin && r.Reply != nil }

// changed never waits for a controller itself, which would hold up its lane.
func (c *callbacks) changed(ctx context.Context, e event.StateChanged) ([]event.Event, error) {
	if e.Version == 1 && ledger.State(e.State).Closed() { // a list's row that ended as it came
		return nil, nil
	}
	if _, plain := c.plain.Load(e.Request); plain {
		return nil, nil
	}
	eager, err := c.look(ctx, e.Request)
	if err != nil {
		c.Log.Warn().Str("request", e.Request).Err(err).Msg("cannot see which OpenDSR callbacks are pending, and will look again")
	} else if eager {
		return nil, worker.Wait("a callback is under way")
	}
	return nil, nil
}

// retry follows the ledger from its start, so neither a restart nor a lost event loses a callback.
func (c *callbacks) retry(ctx context.Context) error {
	err := c.requests.CatchUp(ctx, func(r ledger.Request) {
		if wantsCallbacks(r) {
			c.lookAgain(r.ID, time.Time{})
		} else if r.Paged {
			c.plain.Delete(r.ID)
		}
	}, func() {})
	for _, request := range c.takeDue() {
		if c.group.Accepting.Err() != nil {
			break
		}
		if _, failure := c.look(ctx, request); failure != nil {
			c.lookAgain(request, c.Now().Add(c.Patience.Longest))
			err = fmt.Errorf("request %s: %w", request, failure)
		}
	}
	return err
}

func (c *callbacks) lookAgain(request string, at time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if planned, there := c.pending[request]; !there || at.Before(planned) {
		c.pending[request] = at
	}
}

func (c *callbacks) takeDue() (requests []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.Now()
	for request, at := range c.pending {
		if !at.After(now) {
			requests = append(requests, request)
			delete(c.pending, request)
		}
	}
	return requests
}

// look starts a request's callbacks that are due, and destroys their key after
// the last. It reports whether any of them is still in its first tries.
func (c *callbacks) look(ctx context.Context, request string) (eager bool, err error) {
	r, err := c.Ledger.Get(ctx, request)
	if errors.Is(err, blob.ErrNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	} else if r.Origin != opendsr.Origin && !r.State.Ended() { // so its page, which drops the note, is still to come
		c.plain.Store(r.ID, true)
	}
	if !wantsCallbacks(r) {
		return false, nil
	}
	told, err := c.Journal.Callbacks(ctx, r.ID)
	if err != nil || told.Closed {
		return false, err
	}
	reply, err := c.unsealReply(ctx, r)
	if err != nil {
		return false, err
	}
	status := opendsr.StatusOf(r.State)
	finished := status.Final()
	for position := range reply.URLs {
		url := told.URLs[position]
		due, pending := callbackDue(url, status)
		if !pending {
			continue
		}
		finished, eager = false, eager || url.Status != string(status) || url.Failures < eagerCallbackTries
		if due.After(c.Now()) {
			c.lookAgain(r.ID, due)
		} else {
			c.launch(callbackID{r.ID, position}, reply)
		}
	}
	if !finished {
		return eager, nil
	}
	// The key goes first: nobody looks at a closed record again.
	if err := c.Keys.Destroy(ctx, ledger.ReplyKey(r.ID)); err != nil {
		return false, err
	}
	return false, c.Journal.CloseCallbacks(ctx, r.ID)
}

// unsealReply returns a request's URLs. Once their key is gone, there are none.
func (c *callbacks) unsealReply(ctx context.Context, r ledger.Request) (reply opendsr.Reply, err error) {
	plain, err := c.Keys.Unseal(ctx, ledger.ReplyKey(r.ID), r.Reply)
	if errors.Is(err, keyring.ErrNoKey) {
		return reply, nil
	} else if err == nil && json.Unmarshal(plain, &reply) != nil {
		err = errors.New("the callback URLs are damaged")
	}
	return reply, err
}
