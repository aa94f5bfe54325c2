package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime/debug"
	"strconv"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
)

const anyLoopbackPort = "127.0.0.1:0"

func (a *app) upCommand() *cobra.Command {
	var path string
	level := "info"
	probes := &address{usual: "127.0.0.1:7475"}
	web, nats := &address{usual: "127.0.0.1:7474"}, &address{usual: "127.0.0.1:4222"}
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run the whole fleet in this process",
		Long: `Run the whole fleet in this process. On SIGINT or SIGTERM, it finishes the work
in hand and stops.

Once it is ready, it writes endpoint.json in the data folder, which is how the
other commands find it. If a default port is taken, it picks a free one, as it
does for port 0. It logs to standard error, as JSON unless that is a terminal.`,
		Example: "  expunge up --config expunge.yaml\n  expunge up --data /var/lib/expunge --listen 127.0.0.1:8080",
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := fleet.Load(path)
			if err != nil {
				return err
			}
			threshold, err := zerolog.ParseLevel(level)
			if err != nil {
				return err
			}
			log := a.logger().Level(threshold)
			for _, warning := range cfg.Warnings() {
				log.Warn().Msg(warning)
			}
			return a.up(cmd.Context(), fleet.Options{Config: cfg, Dir: a.DataDir(), ProbeListen: probes.given, Log: log}, web, nats)
		},
	}
	addConfigFlag(cmd, &path)
	cmd.Flags().Var(web.flag(), "listen", "the `ADDR` of the HTTP API and the console (default "+web.usual+", or a free port)")
	cmd.Flags().Var(nats.flag(), "nats-listen", "the `ADDR` of the embedded NATS server (default "+nats.usual+", or a free port)")
	cmd.Flags().Var(probes.flag(), "probe-listen", "serve /livez, /readyz and /metrics at `ADDR`")
	cmd.Flags().Var(oneOf(&level, "debug", "info", "warn", "error"), "log-level", "the lowest `LEVEL` to log: debug, info, warn or error (default info)")
	return cmd
}

// heapGrowth is by how many percent the heap may grow between collections, where Go allows 100.
// Half of a fleet's heap is NATS's file buffers, which cost a collection nothing.
const heapGrowth = 50

func (a *app) up(ctx context.Context, o fleet.Options, web, nats *address) error {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(heapGrowth)
	}
	o.Listen, o.NATSListen = web.choose(), nats.choose()
	f, err := fleet.Start(ctx, o)
	if err != nil && (web.choose() != o.Listen || nats.choose() != o.NATSListen) {
		// Another process took a usual port between the look and the start.
		o.Listen, o.NATSListen = web.choose(), nats.choose()
		f, err = fleet.Start(ctx, o)
	}
	switch {
	case errors.Is(err, host.ErrInUse):
		return fmt.Errorf("%w; stop it, or name another folder with --data", err)
	case errors.Is(err, context.Canceled):
		return nil
	case err != nil:
		return fmt.Errorf("start the fleet: %w", err)
	}
	for _, listener := range []*address{web, nats} {
		if listener.moved {
			o.Log.Warn().Msgf("%s is taken, so a free port is used instead; endpoint.json names it", listener.usual)
		}
	}
	err = a.Result(map[string]string{"url": f.Endpoint.URL, "data": o.Dir}, func() {
		a.Out.Line("The fleet is ready at %s, with its data in %s. Stop it with Ctrl-C.", f.Endpoint.URL, o.Dir)
	})
	if err == nil {
		if <-f.Whole.Done(); ctx.Err() == nil {
			err = context.Cause(f.Whole)
		}
	}
	o.Log.Info().Msg("draining")
	return errors.Join(err, f.Close())
}

func (a *app) logger() zerolog.Logger {
	log := zerolog.New(a.Err)
	if _, terminal := a.Err.Terminal(); terminal {
		log = zerolog.New(zerolog.ConsoleWriter{Out: a.Err, TimeFormat: time.TimeOnly, NoColor: os.Getenv("NO_COLOR") != ""})
	}
	return log.With().Timestamp().Logger()
}

// address is where to listen: as given, or else the usual place if that is free.
type address struct {
	given, usual string
	moved        bool // the usual place was taken
}

func (l *address) flag() pflag.Value {
	return &command.Value{Parse: func(s string) error {
		_, port, malformed := net.SplitHostPort(s)
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || malformed != nil {
			return errors.New("takes HOST:PORT, such as " + l.usual)
		}
		l.given = s
		return nil
	}}
}

func (l *address) choose() string {
	if l.given != "" {
		return l.given
	}
	probe, err := net.Listen("tcp", l.usual)
	if l.moved = err != nil; l.moved {
		return anyLoopbackPort
	}
	probe.Close()
	return l.usual
}
