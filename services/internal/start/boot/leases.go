package boot

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// leaseLife is how long a lease lasts once its holder has stopped renewing it.
const leaseLife = streams.AckWait

// Leases lets one task of a service at a time work on each database. It only
// spares work: a frozen holder goes on after its lease, so compare-and-set decides.
type Leases struct {
	// Shared is where replicas note who has each lease. It is nil if there is one process.
	Shared *bus.Bucket
	locks  sync.Map
}

// Lease waits for this service's lease on a database, or on anything else with a
// name of letters, digits, slashes, dashes and underscores. It returns the
// function that ends the lease.
func (e Env) Lease(ctx context.Context, name string) (release func()) {
	key := e.Service + "." + name
	lock, _ := e.Leases.locks.LoadOrStore(key, &sync.Mutex{})
	local := lock.(*sync.Mutex)
	if local.Lock(); e.Leases.Shared == nil {
		return local.Unlock
	}
	revision, err := e.Leases.claim(ctx, key)
	if err != nil {
		e.Log.Debug().Err(err).Str("lease", name).Msg("working without a lease")
		return local.Unlock
	}
	ended := make(chan struct{})
	go func() {
		defer local.Unlock()
		e.Leases.keep(context.WithoutCancel(ctx), key, revision, ended)
	}()
	return func() { close(ended) }
}

var taken, free = []byte("taken"), []byte("free")

// claim waits until the lease is free, or has gone unrenewed for as long as this
// process has watched it. So no two clocks are compared.
func (t *Leases) claim(ctx context.Context, key string) (string, error) {
	var watched string
	var since time.Time
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		state, revision, err := t.Shared.Read(ctx, key)
		if err != nil && !errors.Is(err, blob.ErrNotFound) {
			return "", err
		}
		if revision != watched {
			watched, since = revision, time.Now()
		}
		if !bytes.Equal(state, taken) || time.Since(since) > leaseLife {
			if revision, err = t.Shared.Swap(ctx, key, taken, revision); !errors.Is(err, blob.ErrConflict) {
				return revision, err
			}
		}
		time.Sleep(pause)
	}
}

// keep renews a lease until it has ended, or is lost.
func (t *Leases) keep(ctx context.Context, key, revision string, ended <-chan struct{}) {
	renew := func(state []byte) (err error) {
		ctx, cancel := context.WithTimeout(ctx, leaseLife/2)
		defer cancel()
		revision, err = t.Shared.Swap(ctx, key, state, revision)
		return err
	}
	for ticks := time.Tick(leaseLife / 4); ; {
		select {
		case <-ended:
			_ = renew(free) // or else it runs out
			return
		case <-ticks:
			if renew(taken) != nil {
				<-ended
				return
			}
		}
	}
}
