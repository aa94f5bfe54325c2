package cli

import (
	"cmp"
	"maps"
	"os"
	"slices"

	"github.com/dustin/go-humanize/english"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
)

func (a *app) rebuildCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "rebuild",
		Short: "Rebuild from the journal what NATS has lost",
		Long: `Rebuild from the journal what NATS has lost: the streams, and every request,
hold, deactivation, token and pause. Open requests then continue from where they
were. If the audit record mentions any that the journal has lost too, it names
them and exits 1.

It works on the storage directly, and needs no fleet. Stop "expunge up" first.
Services that run alone may keep running, since they wait for it. It is safe to
run again.`,
		Example: "  expunge rebuild --config expunge.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := config.LoadFor("operator", path)
			if err != nil {
				return err
			}
			h := &host.Host{}
			if cfg.CheckAlone() != nil {
				if _, err := os.Stat(a.DataDir()); err != nil {
					return command.Usagef("there is no data folder at %s; name it with --data", a.DataDir())
				}
				if h, err = host.Lock(a.DataDir()); err != nil {
					return err
				}
			}
			defer h.Close()
			var embedded []host.Part
			if cfg.NATS.URL == "" {
				embedded = []host.Part{host.Keyring(kmskey.Open), fleet.NATS(anyLoopbackPort)}
			}
			options := host.Options{Config: cfg, Name: "operator", Log: a.logger().Level(zerolog.WarnLevel)}
			if err := h.Open(cmd.Context(), options, embedded...); err != nil {
				return err
			}
			progress := a.Progress("rebuilding")
			done, err := h.Rebuild(rpc.WithProgress(cmd.Context(), progress.Set))
			if progress.Stop(); err != nil {
				return err
			}
			return cmp.Or(a.Result(done, func() {
				a.Out.Line("Restored %s, %s, and %s. The fleet can start.",
					screen.Count(done.Requests, "request"), english.Plural(done.Restrictions, "hold or deactivation", "holds and deactivations"), screen.Count(done.Tokens, "token"))
				for _, id := range slices.Sorted(maps.Keys(done.Lost)) {
					a.Out.Line("LOST: the journal has no copy of %s, %s.", id, done.Lost[id])
				}
			}), command.ExitIf(len(done.Lost) > 0, command.ExitFailed))
		},
	}
	addConfigFlag(cmd, &path)
	return cmd
}
