package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/signals"
	"github.com/expunge-fleet/expunge/services/internal/run/telemetry"
	"github.com/expunge-fleet/expunge/services/internal/run/version"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/host/probe"
)

// DrainGrace is how long work in hand may take once a process is told to stop.
const DrainGrace = 20 * time.Second

// startPatience spaces the tries of a service whose surroundings are not there yet.
var startPatience = worker.Patience{First: 250 * time.Millisecond, Longest: 5 * time.Second}

// Program is a binary that runs one service alone.
type Program struct {
	// Name is whose secrets it reads from the configuration.
	Name  string
	Parts []Part
	// Listens means that it serves the HTTP API, and Joins that it can join an `expunge up`.
	Listens, Joins bool
	// Flags, if set, adds its own.
	Flags   func(*pflag.FlagSet)
	Service func(*config.Config) (boot.Service, error)
}

// process is a program that runs.
type process struct {
	Program
	service boot.Service

	config, data, listen, probeListen, level string
	ask, version                             bool
}

// Alone returns the program of a service, which lists the parts that the service uses.
func Alone(service boot.Service, parts ...Part) Program {
	return Program{Name: service.Name, Parts: parts, Listens: service.Listens, Service: func(*config.Config) (boot.Service, error) { return service, nil }}
}

// Main is the main function of expunge-<service>.
func Main(service boot.Service, parts ...Part) { MainOf(Alone(service, parts...)) }

// MainOf runs a program until a signal stops it.
func MainOf(program Program) { os.Exit(Run(signals.Context(), program, os.Args[1:], os.Stderr)) }

// Run runs a program until ctx ends, and returns the exit code.
func Run(ctx context.Context, program Program, args []string, stderr io.Writer) int {
	p := process{Program: program}
	fail := func(code int, err error) int {
		_, _ = fmt.Fprintf(stderr, "%s: %v\n", p.title(), err)
		return code
	}
	if err := p.parse(args, stderr); errors.Is(err, pflag.ErrHelp) {
		return 0
	} else if err != nil {
		return fail(2, err)
	}
	if p.version {
		fmt.Printf("%s %s\n", p.title(), version.Current())
		return 0
	}
	if p.ask {
		if err := probe.Ask(ctx, "http", p.probeListen, "/readyz"); err != nil {
			return fail(1, err)
		}
		return 0
	}
	level, err := zerolog.ParseLevel(p.level)
	if err != nil {
		return fail(2, errors.New("--log-level takes debug, info, warn or error"))
	}
	cfg, err := config.LoadFor(p.Name, p.config)
	if p.data != "" {
		p.Parts = append([]Part{joining(p.data)}, p.Parts...)
	} else if err == nil {
		err = cfg.CheckAlone()
	}
	if err == nil {
		p.service, err = p.Service(cfg)
	}
	if err != nil {
		return fail(2, err)
	}
	if err := p.run(ctx, cfg, zerolog.New(stderr).Level(level).With().Timestamp().Logger()); err != nil {
		return fail(1, err)
	}
	return 0
}

// title is what the program calls itself. A store's is named by whoever built it.
func (p *process) title() string {
	if p.Name == config.AnyStore {
		return filepath.Base(os.Args[0])
	}
	return "expunge-" + p.Name
}

func (p *process) parse(args []string, stderr io.Writer) error {
	flags := pflag.NewFlagSet(p.title(), pflag.ContinueOnError)
	flags.SetOutput(stderr)
	text := func(target *string, name, usual, usage string) {
		variable := "EXPUNGE_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		flags.StringVar(target, name, cmp.Or(os.Getenv(variable), usual), usage+" ("+variable+")")
	}
	text(&p.config, "config", "expunge.yaml", "the configuration `FILE`")
	text(&p.probeListen, "probe-listen", "127.0.0.1:0", "the `ADDR` of /livez, /readyz and /metrics; port 0 picks a free port")
	text(&p.level, "log-level", "info", "the lowest `LEVEL` to log: debug, info, warn or error")
	if p.Flags != nil {
		p.Flags(flags)
	}
	if p.Joins {
		text(&p.data, "data", "", "join the fleet that runs on this data `DIR`")
	}
	if p.Listens {
		text(&p.listen, "listen", "127.0.0.1:7474", "the HTTP API's `ADDR`")
	}
	flags.BoolVar(&p.ask, "ready", false, "ask the process at --probe-listen whether it is ready, and exit 0 or 1")
	flags.BoolVar(&p.version, "version", false, "print the version")
	if err := flags.Parse(args); err != nil || flags.NArg() == 0 {
		return err
	}
	return errors.New("it takes no arguments; see --help")
}

// run keeps the service up. It waits for whatever it needs, alive but not ready,
// so that no order of starting matters.
func (p *process) run(ctx context.Context, cfg *config.Config, log zerolog.Logger) error {
	probes, err := probe.Serve(ctx, p.probeListen)
	if err != nil {
		return err
	}
	defer probes.Close()
	own := log.With().Str("service", p.service.Name).Logger()
	measures := telemetry.New(cfg.Telemetry.OTLPEndpoint, own)
	defer measures.Close()
	probes.Measure(measures.Handler())
	own.Info().Str("build", version.Name()).Str("probes", probes.Address).Msg("starting")
	for _, warning := range cfg.Warnings() {
		own.Warn().Msg(warning)
	}
	for tries, last := 1, ""; ; tries++ {
		var web net.Listener
		if p.service.Listens {
			if web, err = new(net.ListenConfig).Listen(ctx, "tcp", p.listen); err != nil {
				return fmt.Errorf("listen for HTTP: %w", err)
			}
		}
		err := p.serve(ctx, Options{Config: cfg, Name: p.service.Name, Log: log, Telemetry: measures}, web, probes)
		if ctx.Err() != nil {
			own.Info().Msg("stopped")
			return nil
		}
		if err.Error() != last {
			last = err.Error()
			own.Warn().Err(err).Msg("cannot run, and will try again")
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(startPatience.Delay(tries)):
		}
	}
}

// serve opens everything, and runs the service until it must stop. It says why.
func (p *process) serve(ctx context.Context, o Options, web net.Listener, probes *probe.Server) error {
	h, group := &Host{}, worker.NewGroup()
	defer func() {
		probes.Ready(nil)
		if group.Drain(DrainGrace); web != nil {
			_ = web.Close() // in case the gateway never took it
		}
		if err := h.Close(); err != nil {
			o.Log.Warn().Err(err).Msg("cannot close the stores")
		}
	}()
	if err := h.Open(ctx, o, p.Parts...); err != nil {
		return err
	}
	if p.service.Name == keeper {
		if err := h.Prepare(ctx); err != nil {
			return err
		}
	}
	joined, err := h.Join(ctx)
	if err != nil {
		return err
	}
	h.Web = web
	if err := h.Start(group, Operated(p.service)); err != nil {
		return err
	}
	if err := h.WatchNATS(group, h.For(p.service.Name).Runtime); err != nil {
		return err
	}
	if p.service.Name == keeper {
		if err := h.Vouch(group, h.For(keeper).Runtime); err != nil {
			return err
		}
	}
	probes.Ready(h.Bus)
	ready := o.Log.Info().Str("service", p.service.Name)
	if web != nil {
		ready = ready.Str("listen", bus.Reachable(web.Addr()))
	}
	ready.Msg("ready")
	select {
	case <-joined.Done():
		return context.Cause(joined)
	case <-h.Bus.Conn.StatusChanged(nats.CLOSED):
		return errors.New("the connection to NATS has ended")
	}
}
