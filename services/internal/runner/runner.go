package runner

import (
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Runner plans and erases for the stores of one service.
type Runner struct {
	boot.Env
	Stores []Store
}

// Tasks returns its consumers, and its answers to a preview, a screening, a catch-up and an export.
func (r Runner) Tasks() []worker.Task {
	return []worker.Task{
		worker.Batches(r.Service+"-plan", r.plan),
		worker.Passes(r.Service+"-erase", r.erase),
		previewOf(r.Service).Serve(r.preview),
		screenOf(r.Service).Serve(r.screen),
		lookBackOf(r.Service).Serve(r.lookBack),
		archive.Serve(r.Runtime, r.Ledger, r.export),
	}
}

func (r Runner) store(name string) (Store, error) {
	if i := slices.IndexFunc(r.Stores, func(s Store) bool { return s.Name == name }); i >= 0 {
		return r.Stores[i], nil
	}
	return Store{}, worker.Park(fmt.Errorf("%s has no store %s in its configuration", r.Service, name))
}
