package requests

import (
	"context"
	"encoding/json"
	"sync"
	"sync/atomic"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/requests/internal/intake"
)

// Service returns the requests service.
func Service(sources func(boot.Env) api.Sources) boot.Service {
	return boot.Service{Name: "requests", Tasks: func(env boot.Env) []worker.Task { return tasks(env, sources(env)) }}
}

func tasks(env boot.Env, sources api.Sources) []worker.Task {
	s := &service{Env: env, sources: sources, index: newIndex(env.Ledger), restrictions: env.Ledger.Restrictions(), started: env.Now(), batching: make(chan struct{}, 1)}
	s.mending.began = time.Now()
	rules, _ := json.Marshal(env.Config.Catalog) // it was read from YAML
	s.catalog = env.Keys.Hash("catalog", spelling.Version, string(rules))
	s.intake = intake.New(env, intake.Requests{Submit: s.submit, IDFor: s.idFor})
	return append(append(s.intake.Tasks(), s.metrics()...),
		s.watchCatalog,
		worker.Widely("requests-progress", s.progress),
		worker.Each("requests-legal", s.askLegal),
		worker.Lightly("reconcile", time.Second, func(ctx context.Context) error {
			_, err := s.reconcile(ctx, outboxGrace, false)
			return err
		}),
		worker.Every("start listed requests", time.Second, s.admitKnown),
		worker.Every("page the ledger", 10*time.Second, s.turnPages),
		worker.Every("mend the journal and the keys", mendAfter, s.mendDaily),
		worker.Every("trim events", time.Minute, s.trimEvents),
		worker.Each("requests-source", s.sourceChanged),
		worker.Every("direct excisions", time.Hour, s.Databases().OnEach(s.followDirect)),
		worker.Every("retention", time.Minute, s.applyRetention),
		worker.Every("review obligations", 10*time.Second, func(ctx context.Context) error { return s.reviewObligations(ctx, false) }),
		worker.Every("extend restrictions", time.Hour, s.extendRestrictions),

		api.Submit.Serve(func(ctx context.Context, in api.Submission) (api.Submitted, error) {
			return s.submit(ctx, api.Arrival{Submission: in, Origin: originAPI})
		}),
		api.SubmitBatch.Serve(s.submitBatch),
		api.Arrive.Serve(s.submit),
		api.Export.Serve(s.export),
		api.NoteFetched.Serve(s.noteFetched),
		api.Check.Serve(s.check),
		api.Excise.Serve(s.excise),
		api.Status.Serve(s.status),
		api.GetBrief.Serve(s.brief),
		api.GetAnswer.Serve(s.getAnswer),
		api.List.Serve(s.list),
		api.SearchRequests.Serve(s.search),
		api.GetOverview.Serve(s.overview),
		api.GetReport.Serve(s.report),
		api.HoldRequest.Serve(s.holdRequest),

		api.Approve.Serve(s.approve),
		api.Spare.Serve(s.spare),
		api.Reject.Serve(s.end(ledger.Rejected)),
		api.Cancel.Serve(s.end(ledger.Cancelled)),
		api.Pick.Serve(s.pick),
		api.Identify.Serve(s.identify),
		api.Extend.Serve(s.extend),
		api.Accept.Serve(s.acceptExceptions),
		api.Replay.Serve(s.replay),
		api.CatchUp.Serve(s.catchUp),

		api.AddHold.Serve(s.addHold),
		api.SearchHolds.Serve(s.searchHolds),
		api.ReleaseHold.Serve(s.releaseHold),
		api.Deactivate.Serve(s.deactivate),
		api.Reactivate.Serve(s.reactivate),
		api.AskHidden.Serve(s.hiddenIn(env.Ledger.Hiding())),
		api.ListRestrictions.Serve(s.listRestrictions),

		api.Note.Serve(s.note),
		api.ReadAudit.Serve(s.readAudit),
		api.VerifyAudit.Serve(s.verifyAudit),
		api.Settle("requests").Serve(s.settle),
	)
}

type service struct {
	boot.Env
	sources                       api.Sources
	intake                        *intake.Service
	index                         *index
	restrictions                  *ledger.Restrictions
	parking                       worker.Parking
	mending                       mending
	reviewing                     reviewing
	attendance                    attendance
	started                       time.Time
	raised                        sync.Map // the ids of the requests that this process has raised by itself
	catalog                       string   // a keyed hash of it, and of the matching rules' version
	followed                      sync.Map // by database, its position when its direct excisions were last read
	batching                      chan struct{}
	admitting, announcing, paging sync.Mutex
	rehashed                      sync.Map     // by hold, what heldHashes adds
	expiryChecked                 atomic.Int64 // when the reconciler last looked for expired backups
}
