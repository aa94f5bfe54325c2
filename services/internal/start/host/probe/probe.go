// Package probe answers an orchestrator: /livez while the process runs, and /readyz
// while it can work. With /metrics, they need no token, and tell nothing personal.
package probe

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
)

// Server serves one process's probes.
type Server struct {
	ready  atomic.Pointer[bus.Bus]
	mux    *http.ServeMux
	server *http.Server
	// Address is where they are served.
	Address string
}

// Serve starts the probes. With an empty address it serves nothing.
func Serve(ctx context.Context, address string) (*Server, error) {
	mux := http.NewServeMux()
	p := &Server{mux: mux}
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "alive\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if b := p.ready.Load(); b == nil || !b.Conn.IsConnected() {
			http.Error(w, "starting, draining or cut off from NATS; the log says which", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ready\n")
	})
	p.server = &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	if address == "" {
		return p, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("listen for probes: %w", err)
	}
	p.Address = bus.Reachable(listener.Addr())
	go func() { _ = p.server.Serve(listener) }() // it ends with Close
	return p, nil
}

// Ready says that the process works on a bus, or with nil that it does not.
func (p *Server) Ready(b *bus.Bus) { p.ready.Store(b) }

// Measure serves a process's metrics. It is called at most once.
func (p *Server) Measure(metrics http.Handler) { p.mux.Handle("GET /metrics", metrics) }

// Close stops answering.
func (p *Server) Close() error { return p.server.Close() }

// Ask asks the probes of another process on this machine, for an image that has no other client.
func Ask(ctx context.Context, scheme, address, path string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return fmt.Errorf("--probe-listen: %w", err)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+"://"+net.JoinHostPort(host, port)+path, nil)
	if err != nil {
		return err
	}
	// A certificate is for the name that others use, and nothing secret is sent.
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true}
	response, err := (&http.Client{Transport: transport, Timeout: 5 * time.Second}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("not ready: %s answers %d", path, response.StatusCode)
	}
	return nil
}
