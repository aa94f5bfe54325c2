package requests

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	// absence is how long a consumer's events go untouched before its service counts as down.
	absence = 2 * time.Second
	// hiccup is how long a step may fail, or its service be down, before its request counts as stalled.
	hiccup = 5 * time.Second
)

// attendance is which services have no replica, and which are paused. It is seen from their consumers, so
// nobody is called, and it is kept in memory, so an outage costs no write for each request.
type attendance struct {
	mu sync.Mutex
	// quiet has each consumer whose events wait for a replica to ask for them.
	quiet map[string]silence
	// paused is as of the last look, and changed is when it last differed from the look before.
	paused          []streams.Consumer
	looked, changed time.Time
}

type silence struct {
	service   string
	delivered uint64
	since     time.Time
}

// look reads every consumer, and reports whether the chain is idle. Only its consumers
// hold steps: those of the lake are busy for as long as a source takes writes.
func (a *attendance) look(ctx context.Context, b *bus.Bus) (idle bool, _ error) {
	a.mu.Lock()
	before, quiet := a.quiet, map[string]silence{}
	a.mu.Unlock()
	idle = true
	var paused []streams.Consumer
	for _, c := range b.Consumers {
		if c.Stream != streams.Chain {
			continue
		}
		state, err := b.Consumer(ctx, c)
		if err != nil {
			return false, err
		}
		if state.Paused {
			paused = append(paused, c)
		}
		if idle = idle && state.Lag == 0; !state.Unattended {
			continue
		}
		if quiet[c.Name] = before[c.Name]; before[c.Name].since.IsZero() || before[c.Name].delivered != state.Delivered {
			quiet[c.Name] = silence{c.Service(), state.Delivered, time.Now()}
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if !slices.EqualFunc(paused, a.paused, func(a, b streams.Consumer) bool { return a.Name == b.Name }) {
		a.changed = time.Now()
	}
	a.quiet, a.paused, a.looked = quiet, paused, time.Now()
	return idle, nil
}

// absentFor returns how long a service has been seen to be down.
func (a *attendance) absentFor(service string) (longest time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, s := range a.quiet {
		if s.service == service {
			longest = max(longest, time.Since(s.since))
		}
	}
	return longest
}

// outages returns a stall for each service that a request waits for, and that is not running.
func (s *service) outages(r ledger.Request) (stalls []ledger.Stall) {
	waits, now := waitsFor(r), s.Now().UTC()
	for _, service := range slices.Sorted(maps.Keys(waits)) {
		stall := ledger.Stall{Service: service, Database: waits[service].Database, Store: waits[service].Store, Since: r.Sent, Last: now}
		if stall.Store != "" && !slices.Contains(s.Config.StoreNames(), stall.Store) {
			stall.Cause = stall.Store + " is no longer configured: put it back, or if the request is not yet erasing, replay it"
		} else if down := s.attendance.absentFor(service); down >= absence {
			stall.Cause, stall.Since, stall.Retrying = "no replica of "+service+" is running: start one, or upgrade it", now.Add(-down), true
			if service == streams.VerifyingService(stall.Store) {
				stall.Cause = "no replica of " + service + " is running: start one, which is the store's program with --verify"
			}
		} else {
			continue
		}
		stalls = append(stalls, stall)
	}
	return stalls
}

// waitsFor returns the services whose work a request waits for, each with a place that it concerns.
func waitsFor(r ledger.Request) map[string]event.Scope {
	waits := map[string]event.Scope{}
	for _, e := range awaited(r) {
		for _, c := range streams.Consumers() {
			if e.(worker.Scoped).About().Place() == "" && streams.Subject(c.Events[0]) == streams.Subject(e) {
				waits[c.Service()] = event.Scope{}
			}
		}
	}
	for _, place := range r.Awaited() {
		switch {
		case slices.Contains(r.Unverified, place):
			waits[streams.VerifyingService(place)] = event.Scope{Store: place}
		case !slices.Contains(r.Databases, place):
			waits[streams.StoreService(place)] = event.Scope{Store: place}
		default:
			next := slices.IndexFunc(chain, func(l link) bool { return r.Stage(l.stage, place).Done.IsZero() })
			service := chain[max(next, 0)].service
			if waits[service] = (event.Scope{Database: place}); service == "discovery" {
				waits["extractor"] = waits[service] // discovery waits until the segments have passed the excision
			}
		}
	}
	return waits
}
