package requests

import (
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// link is one stage that a database goes through, with the service that does it.
type link struct {
	stage   ledger.StageName
	service string
}

var chain = []link{
	{ledger.Source, "excisor"}, {ledger.Discovery, "discovery"}, {ledger.Segments, "extractor"}, {ledger.Cache, "cache"}, {ledger.Datasets, "serving"},
}

// advanced records the stage of one database. An event of any other sort changes nothing.
func (s *service) advanced(r *ledger.Request, e worker.Scoped) error {
	database := e.About().Database
	stage := ledger.Stage{Database: database, Done: s.Now().UTC()}
	switch e := e.(type) {
	case event.Excised:
		stage.Name, stage.Datoms = ledger.Source, e.Datoms
	case event.Discovered:
		stage.Name, stage.Datoms, stage.Ts = ledger.Discovery, e.Datoms, len(e.Ts)
	case event.Reextracted:
		stage.Name, stage.Files = ledger.Segments, e.Segments
	case event.CacheDeferred:
		stage.Name, stage.Done, stage.Until = ledger.Cache, time.Time{}, e.Until
	case event.CacheRebuilt:
		stage.Name, stage.Datoms, stage.Files = ledger.Cache, e.Datoms, e.Parts
	case event.Served:
		stage.Name, stage.Rows = ledger.Datasets, e.Rows
	}
	i, last := slices.IndexFunc(chain, func(l link) bool { return l.stage == stage.Name }), stage.Name == ledger.Datasets
	if i < 0 || !r.Working() || !slices.Contains(r.Databases, database) || (last || stage.Done.IsZero()) && !slices.Contains(r.Unfinished, database) {
		return stored.Unchanged
	}
	record(r, stage)
	dropStalls(r, func(stall ledger.Stall) bool {
		return stall.Place() == database && (stall.Service == chain[i].service || last)
	})
	if last {
		s.finished(r, database)
	}
	return nil
}
