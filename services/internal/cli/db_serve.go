package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/start/host/probe"
)

// dbServer holds the settings of `db serve`.
type dbServer struct{ config, listen, certificate, key string }

func (a *app) dbServeCommand() *cobra.Command {
	var s dbServer
	var ask bool
	listen := &address{usual: "127.0.0.1:7480"}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve the embedded databases to a fleet that runs elsewhere",
		Long: `Serve the embedded databases over the source protocol, until SIGINT or SIGTERM.
It serves every shard of every configured database from the data folder. Callers
need the token in sources.token or EXPUNGE_SOURCES_TOKEN.

It ignores each database's source URL, so you can give it the same configuration
as the fleet.`,
		Example: "  expunge db serve --config expunge.yaml --data /var/lib/expunge --listen 127.0.0.1:7480\n  expunge db serve --ready",
		RunE: func(cmd *cobra.Command, _ []string) error {
			s.listen = cmp.Or(listen.given, os.Getenv("EXPUNGE_LISTEN"), listen.usual)
			s.certificate = cmp.Or(s.certificate, os.Getenv("EXPUNGE_TLS_CERTIFICATE"))
			s.key = cmp.Or(s.key, os.Getenv("EXPUNGE_TLS_KEY"))
			if !ask {
				return a.serveDatabases(cmd.Context(), s)
			}
			if _, _, err := net.SplitHostPort(s.listen); err != nil {
				return command.Usagef("EXPUNGE_LISTEN takes HOST:PORT")
			}
			if err := probe.Ask(cmd.Context(), s.scheme(), s.listen, "/healthz"); err != nil {
				return err
			}
			return a.Result(map[string]bool{"ready": true}, func() { a.Out.Line("The server is ready.") })
		},
	}
	flags := cmd.Flags()
	addConfigFlag(cmd, &s.config)
	flags.Var(listen.flag(), "listen", "the `ADDR` to serve at; port 0 picks a free port (EXPUNGE_LISTEN, default "+listen.usual+")")
	flags.Var(command.Text(&s.certificate), "tls-certificate", "serve https with the certificate in this PEM `FILE` (EXPUNGE_TLS_CERTIFICATE)")
	flags.Var(command.Text(&s.key), "tls-key", "the PEM `FILE` of the certificate's key (EXPUNGE_TLS_KEY)")
	flags.BoolVar(&ask, "ready", false, "ask the server that runs with these settings whether it is ready, and exit 0 or 1")
	return cmd
}

func (s dbServer) scheme() string {
	if s.certificate != "" {
		return "https"
	}
	return "http"
}

func (a *app) serveDatabases(ctx context.Context, s dbServer) (err error) {
	cfg, err := config.LoadFor(config.DBServe, s.config)
	if err != nil {
		return err
	}
	if len(cfg.Catalog.Databases) == 0 {
		return command.Usagef("%s has no databases to serve", s.config)
	}
	var secure *tls.Config
	if s.certificate != "" || s.key != "" {
		pair, err := tls.LoadX509KeyPair(s.certificate, s.key)
		if err != nil {
			return command.Usagef("--tls-certificate and --tls-key must name a PEM certificate and its key: %v", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	}
	h, err := host.Lock(a.DataDir())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, h.Close()) }()
	for _, name := range cfg.Catalog.Instances() {
		if err := fleet.Embed(h, name); err != nil {
			return err
		}
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.listen)
	if err != nil {
		return err
	}
	log, url := a.logger().Level(zerolog.InfoLevel), s.scheme()+"://"+bus.Reachable(listener.Addr())
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	} else if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		log.Warn().Msg("serving plain http beyond loopback, so personal data and the token travel unencrypted; give --tls-certificate and --tls-key")
	}
	server := &http.Server{
		Handler:           remote.NewServer(h.Sources, cfg.Sources.TokenFor(""), log),
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
	}
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	err = a.Result(map[string]any{"url": url, "databases": cfg.Catalog.Instances()}, func() {
		a.Out.Line("Serving the databases in %s at %s. Stop with Ctrl-C.", a.DataDir(), url)
	})
	if err != nil {
		return err
	}
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	log.Info().Msg("draining")
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), host.DrainGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		log.Warn().Msg("some calls did not end in time, and are cut off")
	}
	return nil
}
