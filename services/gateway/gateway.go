// Package gateway is the HTTP API. It holds no state: it checks who is calling,
// and asks the services.
package gateway

import (
	"context"
	"errors"
	"io"
	stdlog "log" //nolint:depguard // http.Server takes no other logger
	"net"
	"net/http"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// Service returns the gateway on a listener. adminToken is always valid.
func Service(listener net.Listener, adminToken string) boot.Service {
	return boot.Service{Name: "gateway", Tasks: func(env boot.Env) []worker.Task {
		return []worker.Task{func(g *worker.Group, _ worker.Runtime) error {
			s := &service{Env: env, adminToken: adminToken, draining: g.Accepting}
			s.serve(g, listener)
			return nil
		}}
	}}
}

type service struct {
	boot.Env
	adminToken string
	draining   context.Context
}

func (s *service) serve(g *worker.Group, listener net.Listener) {
	server := &http.Server{
		Handler:           s.handler(),
		BaseContext:       func(net.Listener) context.Context { return g.Working },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          stdlog.New(io.Discard, "", 0), // its lines name callers' addresses, and quote panics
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

// patient returns a context for work that only waits, which a drain need not wait for.
func (s *service) patient(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(s.draining, cancel)
	return ctx, func() { stop(); cancel() }
}
