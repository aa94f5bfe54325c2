package requests

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
)

// sight is how long a look at the consumers says which are paused. The reconciler looks only while a request is open.
const sight = 2 * time.Second

// refresh looks again if the last look is too old.
func (a *attendance) refresh(ctx context.Context, b *bus.Bus) {
	a.mu.Lock()
	stale := time.Since(a.looked) > sight
	if stale {
		a.looked = time.Now() // so that a page of requests looks once
	}
	if a.mu.Unlock(); stale {
		_, _ = a.look(ctx, b) // the reconciler reports what fails here, and the rest of a status is still true
	}
}

// pauseIsNews reports whether a watch should end to tell of a pause or its end, which is in no revision.
// That may have come just before the watch began, so the watch then lasts a second, lest its caller spin.
func (a *attendance) pauseIsNews(began time.Time) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.changed.After(began.Add(-time.Second)) && time.Since(began) > time.Second
}

// pausedFor returns the services whose paused consumers a request waits for.
func (a *attendance) pausedFor(r ledger.Request) (services []string) {
	a.mu.Lock()
	paused, old := a.paused, time.Since(a.looked) > 2*sight
	a.mu.Unlock()
	if len(paused) == 0 || old {
		return nil
	}
	waits := waitsFor(r)
	for _, c := range paused {
		_, stops := waits[c.Service()]
		switch job := strings.TrimPrefix(c.Name, c.Service()+"-"); job {
		case "progress": // it takes every other service's answer
			stops = len(waits) > 0
		case "flush", "filter", "source": // these are beside a request's way
			stops = false
		case "export":
			stops = r.AwaitsArchive(r.Round)
		default:
			stops = stops && r.AwaitsPlan(r.Round) == (job == "plan") && !r.AwaitsArchive(r.Round)
		}
		if stops && !slices.Contains(services, c.Service()) {
			services = append(services, c.Service())
		}
	}
	return services
}
