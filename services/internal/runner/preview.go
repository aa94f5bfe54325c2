package runner

import (
	"context"
	"errors"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/streams"
)

// Previewing asks what a store has of a person for whom there is no request.
type Previewing struct {
	Store       string          `json:"store"`
	ID          string          `json:"id"`
	Plan        journal.Plan    `json:"plan"`
	Identifiers api.Identifiers `json:"identifiers"`
	// Quietly leaves out a store that would have to tell another system who is meant.
	Quietly bool `json:"quietly,omitempty"`
}

func previewOf(service string) rpc.Method[Previewing, Sight] {
	return rpc.Method[Previewing, Sight](service + ".preview")
}

// Preview asks some stores what each would plan, and returns the first failure too. It records nothing.
func Preview(ctx context.Context, env boot.Env, names []string, in Previewing) ([]Sight, error) {
	return worker.Map(names, func(name string) (Sight, error) {
		in := in
		in.Store, in.Plan.Removals = name, nil
		return previewOf(streams.StoreService(name)).Call(ctx, env.Bus.Conn, in)
	})
}

// previewPatience is how long someone who waits is kept waiting for a store that is not ready: about ten seconds.
var previewPatience = worker.Patience{First: 250 * time.Millisecond, Longest: 4 * time.Second, Tries: 6}

func (r Runner) preview(ctx context.Context, in Previewing) (Sight, error) {
	s, err := r.store(in.Store)
	if err != nil || in.Quietly && s.Assurance == store.Attested {
		return Sight{}, err
	}
	e := Erasure{Request: ledger.Request{ID: in.ID}, Plan: in.Plan, Identifiers: api.IdentifiersOf(in.Identifiers.List())}
	b := &Batch{Purpose: Planning, Erasures: []Erasure{e}}
	a := s.find(ctx, r.Env, b)[0]
	for try := 1; try <= previewPatience.Tries && errors.Is(a.err, store.ErrLater) && ctx.Err() == nil; try++ {
		rpc.Progress(ctx, "waiting for %s", s.Name)
		time.Sleep(previewPatience.Delay(try))
		a = s.find(ctx, r.Env, b)[0]
	}
	if a.err != nil {
		return Sight{}, rpc.Errorf(rpc.Unavailable, "%v", s.blame(a.err))
	}
	a.Details, a.Advice = a.result.Details, a.result.Advice
	return a.Sight, nil
}
