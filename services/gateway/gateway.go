// Package gateway serves the HTTP API and the console.
//
// It consumes and publishes no events. It checks who is calling (auth.go), and asks the services over core NATS.
// router.go lists the groups of routes, and each group has a file. It stores only the hashes of API tokens, and
// of the terms of OpenDSR requests.
package gateway

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	stdlog "log" //nolint:depguard // http.Server takes no other logger
	"net"
	"net/http"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/access/oidc"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/streams"
)

// Service is the gateway, with the routes of some stores beside its own. It serves on
// the environment's listener, with TLS if that is configured.
func Service(stores ...func(*route.Router)) boot.Service {
	return boot.Service{Name: "gateway", Listens: true, Tasks: func(env boot.Env) []worker.Task { return []worker.Task{listen(env, stores)} }}
}

func listen(env boot.Env, stores []func(*route.Router)) worker.Task {
	return func(g *worker.Group, _ worker.Runtime) error {
		bucket, err := env.Bus.Bucket(g.Working, streams.Tokens)
		if err != nil {
			return err
		}
		settings, listener := env.Config.Access, env.Web
		s := &service{
			Router: &route.Router{Env: env, Draining: g.Accepting}, stores: stores,
			apiTokens: &access.Tokens{Bucket: bucket, Copy: env.Journal.RecordToken, Copied: env.Journal.Token, Hash: env.Keys.Hash, Now: env.Now},
			calls:     access.NewLimiter(settings.Limits.Rate), failures: access.NewLimiter(settings.Limits.Failures),
		}
		if settings.OIDC.Issuer != "" {
			s.oidc = oidc.New(settings.OIDC, env.Keys.Hash, env.Now, env.Log)
		}
		if pair := settings.TLS.Pair; pair != nil {
			listener = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{*pair}, MinVersion: tls.VersionTLS12})
		}
		env.Telemetry.Watch(g.Accepting, "replicas", s.countReplicas)
		s.serve(g, listener)
		return nil
	}
}

type service struct {
	*route.Router
	stores []func(*route.Router)

	apiTokens *access.Tokens
	oidc      *oidc.Checker   // nil unless configured
	calls     *access.Limiter // by caller
	failures  *access.Limiter // by address
	parking   worker.Parking
}

func (s *service) serve(g *worker.Group, listener net.Listener) {
	server := &http.Server{
		Handler:           s.handler(),
		BaseContext:       func(net.Listener) context.Context { return g.Working },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          stdlog.New(io.Discard, "", 0), // its lines name callers' addresses, and quote panics

		DisableGeneralOptionsHandler: true, // it would answer "OPTIONS *" with no token
	}
	g.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.Log.Error().Err(err).Msg("cannot serve HTTP")
		}
	})
	g.Go(func() {
		<-g.Accepting.Done()
		if server.Shutdown(g.Working) != nil {
			_ = server.Close() // the grace is over
		}
	})
}
