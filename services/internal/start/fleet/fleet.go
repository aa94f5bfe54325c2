// Package fleet runs every service in one process. The stores that the
// configuration does not place elsewhere are embedded in its data folder.
package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/backups"
	"github.com/expunge-fleet/expunge/services/cache"
	"github.com/expunge-fleet/expunge/services/discovery"
	"github.com/expunge-fleet/expunge/services/excisor"
	"github.com/expunge-fleet/expunge/services/extractor"
	"github.com/expunge-fleet/expunge/services/gateway"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/start/host/probe"
	"github.com/expunge-fleet/expunge/services/notifier"
	"github.com/expunge-fleet/expunge/services/requests"
	"github.com/expunge-fleet/expunge/services/serving"
	datomicbackup "github.com/expunge-fleet/expunge/services/stores/datomic/backup"
	"github.com/expunge-fleet/expunge/services/stores/datomic/datomicroutes"
	"github.com/expunge-fleet/expunge/services/stores/datomic/sources"
	"github.com/expunge-fleet/expunge/services/stores/datomic/verify"
	"github.com/expunge-fleet/expunge/services/stores/series"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesbackup"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesroutes"
	"github.com/expunge-fleet/expunge/services/stores/vault"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultbackup"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultroutes"
	"github.com/expunge-fleet/expunge/services/verifier"
)

// Services lists every service, each with the parts of the stores that it is given.
var Services = []boot.Service{
	requests.Service(sources.Open), excisor.Service(serieslake.Audited), discovery.Service, extractor.Service, cache.Service,
	serving.Service, series.Service, vault.Service,
	backups.Service(datomicbackup.Store, seriesbackup.Store, vaultbackup.Store),
	verifier.Service(verify.Stores, serieslake.Stores, documents.Stores),
	notifier.Service, gateway.Service(datomicroutes.Register, seriesroutes.Register, vaultroutes.Register),
}

// Options says what to run, and where.
type Options struct {
	Config             *config.Config
	Dir                string
	Listen, NATSListen string // port 0 picks a free port
	ProbeListen        string // empty for no probes
	Log                zerolog.Logger

	// Now is the clock; time.Now if nil.
	Now func() time.Time
	// Factories adds types of store to those of [Factories].
	Factories []store.Factory
	// Adapt, if set, may change each service's environment before it starts.
	Adapt func(service string, env *boot.Env)
}

// Fleet is a running fleet.
type Fleet struct {
	Endpoint api.Endpoint
	Env      boot.Env

	// Whole ends once NATS has lost the ledger that the fleet began with, or is gone for good.
	Whole context.Context

	dir    string
	host   *host.Host
	probes *probe.Server
	group  *worker.Group

	telemetry *telemetry.Telemetry
}

// Start starts the fleet, and writes endpoint.json once it is ready.
func Start(ctx context.Context, o Options) (*Fleet, error) {
	h, err := host.Lock(o.Dir)
	if err != nil {
		return nil, err
	}
	f := &Fleet{dir: o.Dir, host: h, group: worker.NewGroup(), telemetry: telemetry.New(o.Config.Telemetry.OTLPEndpoint, o.Log)}
	if err := f.start(ctx, o); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *Fleet) start(ctx context.Context, o Options) error {
	services, err := withStores(o)
	if err != nil {
		return err
	}
	if err := f.withdraw(); err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", o.Listen)
	if err != nil {
		return fmt.Errorf("listen for HTTP: %w", err)
	}
	context.AfterFunc(f.group.Working, func() { _ = listener.Close() }) // in case the gateway never takes it
	if f.probes, err = probe.Serve(ctx, o.ProbeListen); err != nil {
		return err
	}
	f.probes.Measure(f.telemetry.Handler())
	options := host.Options{Config: o.Config, Name: "fleet", Log: o.Log, Now: o.Now, Telemetry: f.telemetry}
	if err := f.host.Open(ctx, options, Parts(o.NATSListen)...); err != nil {
		return err
	}
	if err := f.host.Prepare(ctx); err != nil {
		return err
	}
	if f.Whole, err = f.host.Join(ctx); err != nil {
		return err
	}
	f.Whole = whileConnected(f.Whole, f.host.Bus.Conn)
	f.Env = f.host.Env
	f.Env.Web, f.Env.AdminToken = listener, cmp.Or(f.Env.AdminToken, f.Env.Keys.Hash("administrator-token"))
	scheme := "http://"
	if o.Config.Access.TLS.Pair != nil {
		scheme = "https://"
	}
	f.Endpoint = api.Endpoint{
		Format: 1, URL: scheme + bus.Reachable(listener.Addr()),
		Token: f.Env.AdminToken, NATSURL: f.host.NATSURL,
	}
	for _, service := range services {
		env := f.Env
		if o.Adapt != nil {
			o.Adapt(service.Name, &env)
		}
		if err := env.Start(f.group, host.Operated(service)); err != nil {
			return err
		}
	}
	if err := f.host.WatchNATS(f.group, f.Env.For("fleet").Runtime); err != nil {
		return err
	}
	if err := f.host.Vouch(f.group, f.Env.For("fleet").Runtime); err != nil {
		return err
	}
	if err := f.announce(); err != nil {
		return err
	}
	for _, warning := range exposures(o) {
		o.Log.Warn().Msg(warning)
	}
	f.probes.Ready(f.Env.Bus)
	ready := o.Log.Info().Str("url", f.Endpoint.URL)
	if f.probes.Address != "" {
		ready = ready.Str("probes", f.probes.Address)
	}
	ready.Msg("the fleet is ready")
	return nil
}

// Close drains the services and closes the stores.
func (f *Fleet) Close() error {
	err := f.withdraw()
	if f.probes != nil {
		f.probes.Ready(nil)
		defer f.probes.Close()
	}
	if f.host.Bus != nil && f.host.Bus.Conn.IsClosed() {
		f.group.Drain(0) // no work can be finished
	} else {
		f.group.Drain(host.DrainGrace)
	}
	f.telemetry.Close()
	return errors.Join(err, f.host.Close())
}
