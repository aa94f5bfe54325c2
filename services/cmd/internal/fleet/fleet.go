// Package fleet runs every service in one process, on the embedded stores.
package fleet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/cache"
	"github.com/expunge-fleet/expunge/services/discovery"
	"github.com/expunge-fleet/expunge/services/excisor"
	"github.com/expunge-fleet/expunge/services/extractor"
	"github.com/expunge-fleet/expunge/services/gateway"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/bus"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/worker"
	"github.com/expunge-fleet/expunge/services/notifier"
	"github.com/expunge-fleet/expunge/services/requests"
	"github.com/expunge-fleet/expunge/services/serving"
	"github.com/expunge-fleet/expunge/services/verifier"
)

// drainGrace is how long work in hand may take once the fleet is told to stop.
const drainGrace = 20 * time.Second

// Options says what to run, and where.
type Options struct {
	Config             *config.Config
	Dir                string
	Listen, NATSListen string // port 0 picks a free port
	Log                zerolog.Logger

	// Now is the clock; time.Now if nil.
	Now func() time.Time
	// Adapt, if set, may change each service's environment before it starts.
	Adapt func(service string, env *boot.Env)
}

// Fleet is a running fleet.
type Fleet struct {
	Endpoint api.Endpoint
	Env      boot.Env

	dir      string
	embedded *boot.Embedded
	group    *worker.Group
}

// Start starts the fleet, and writes endpoint.json once it is ready.
func Start(ctx context.Context, o Options) (*Fleet, error) {
	embedded, err := boot.Lock(o.Dir)
	if err != nil {
		return nil, err
	}
	f := &Fleet{dir: o.Dir, embedded: embedded, group: worker.NewGroup()}
	if err := f.start(ctx, o); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *Fleet) start(ctx context.Context, o Options) error {
	if err := f.withdraw(); err != nil {
		return err
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", o.Listen)
	if err != nil {
		return fmt.Errorf("listen for HTTP: %w", err)
	}
	context.AfterFunc(f.group.Working, func() { _ = listener.Close() }) // in case the gateway never takes it
	if err := f.embedded.Open(ctx, o.Dir, o.NATSListen, o.Config, o.Log, o.Now); err != nil {
		return err
	}
	f.Env = f.embedded.Env
	scheme := "http://"
	if o.Config.Access.TLS.Pair != nil {
		scheme = "https://"
	}
	f.Endpoint = api.Endpoint{
		Format: 1, URL: scheme + bus.Reachable(listener.Addr()),
		Token: f.Env.Keys.Hash("administrator-token"), NATSURL: f.embedded.NATS.URL(),
	}
	for _, service := range []boot.Service{
		requests.Service, excisor.Service, discovery.Service, extractor.Service, cache.Service,
		serving.Service, verifier.Service, notifier.Service, gateway.Service(listener, f.Endpoint.Token),
	} {
		env := f.Env
		if o.Adapt != nil {
			o.Adapt(service.Name, &env)
		}
		if err := env.Start(f.group, service); err != nil {
			return err
		}
	}
	if err := f.announce(); err != nil {
		return err
	}
	for _, warning := range exposures(o) {
		o.Log.Warn().Msg(warning)
	}
	o.Log.Info().Str("url", f.Endpoint.URL).Msg("the fleet is ready")
	return nil
}

// Close drains the services and closes the stores.
func (f *Fleet) Close() error {
	err := f.withdraw()
	f.group.Drain(drainGrace)
	return errors.Join(err, f.embedded.Close())
}
