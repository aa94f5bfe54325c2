package scenario

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/start/recovery"
)

// StartApart starts the fleet with one service on a connection of its own, and
// returns what cuts that connection. It replaces Adapt.
func (w *World) StartApart(service string) (cut func()) {
	w.T.Helper()
	var own *bus.Bus
	w.Adapt = func(starting string, env *boot.Env) {
		if starting == service {
			var err error
			own, err = bus.Connect(env.Bus.Conn.ConnectedUrl(), nats.InProcessServer(env.Bus.Conn.Opts.InProcessServer))
			w.Must(err)
			env.Bus = own
		}
	}
	w.Start()
	return own.Close
}

// LoseNATS stops the fleet, deletes all that NATS has, rebuilds it from the journal, and starts again.
func (w *World) LoseNATS() recovery.Rebuilt {
	w.T.Helper()
	w.Stop()
	cfg, err := config.Parse("expunge.yaml", []byte(w.Config))
	w.Must(errors.Join(err, os.RemoveAll(filepath.Join(w.Dir, "nats"))))
	h, err := host.Lock(w.Dir)
	w.Must(err)
	w.Must(h.Open(w.T.Context(), host.Options{Config: cfg}, fleet.Parts("127.0.0.1:0")...))
	done, err := h.Rebuild(w.T.Context())
	w.Must(errors.Join(err, h.Close()))
	w.Start()
	return done
}
