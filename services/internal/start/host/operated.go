package host

import (
	"context"
	"os"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/version"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// keeper is the one service that may change the fixed streams, since it owns the ledger.
const keeper = "requests"

// Operated returns a service with the tasks that an operator needs of every one.
func Operated(service boot.Service) boot.Service {
	own := service.Tasks
	service.Tasks = func(env boot.Env) []worker.Task {
		tasks := append(own(env), retries, presence(env.Config.Fingerprint()))
		if service.Name != keeper {
			return tasks
		}
		return append(tasks, worker.Every("restore consumers", 5*time.Second, env.RestoreConsumers))
	}
	return service
}

func retries(g *worker.Group, rt worker.Runtime) error {
	return api.RetryParked(rt.Service).Serve(func(ctx context.Context, id string) (api.Retried, error) {
		retried := api.Retried{ID: id, Succeeded: true}
		if err := g.Retry(ctx, id); err != nil {
			retried.Succeeded, retried.Cause = false, err.Error()
		}
		return retried, nil
	})(g, rt)
}

func presence(catalog string) worker.Task {
	return func(g *worker.Group, rt worker.Runtime) error {
		self := api.Replica{PID: os.Getpid(), Started: rt.Now().UTC(), Catalog: catalog, Build: version.Name()}
		self.Host, _ = os.Hostname() // it is only a label
		return api.Ping(rt.Service).ServeAll(func(context.Context, struct{}) (api.Replica, error) { return self, nil })(g, rt)
	}
}
