package cli

import (
	"errors"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

func (a *app) fleetCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "fleet",
		Short:   "Show each service's live replicas, and each consumer's lag, pause and parked events",
		Example: "  expunge fleet\n  expunge fleet --json",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			state, err := a.Fleet.Fleet(cmd.Context())
			if err != nil {
				return err
			}
			return a.Result(state, func() { a.Out.Fleet(state) })
		},
	}
}

func (a *app) syncCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "sync",
		Short: "Wait until every store has caught up and all due work is done",
		Long: `Wait until every store has caught up and all work that is due has been done. It
warns of any stalled requests.`,
		Example: "  expunge db load br/s0/customers data.edn && expunge sync",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			progress := a.Progress("waiting for the fleet to be idle")
			settled, err := a.Fleet.Sync(cmd.Context(), progress.Set)
			progress.Stop()
			if err != nil {
				return err
			}
			if settled.Stalled > 0 {
				a.Err.Line("warning: %s stalled; find out why with `expunge list` and `expunge status`", screen.Count(settled.Stalled, "request"))
			}
			return a.Result(settled, func() { a.Out.Line("The fleet is idle.") })
		},
	}
}

func (a *app) replayCommand() *cobra.Command {
	var from api.Rewinding
	var request string
	cmd := &cobra.Command{
		Use:   "replay {SERVICE|CONSUMER --from start|SEQ|TIME | --request REQUEST}",
		Short: "Deliver past events to a service again, or repeat every step of one request",
		Long: `Deliver past events to a service again, or repeat every step of one request. It
returns once the replay has begun, and "expunge sync" waits for its end. A
replay never skips an unfinished event.

SEQ is a sequence number, and each stream has its own. For a consumer, it is a
number in that consumer's stream. For a service, it is a number in the stream
EXPUNGE_CHAIN, and the service's consumers on other streams go back to the time
of that event.`,
		Example: "  expunge replay cache --from start\n  expunge replay serving-hide --from 1200\n" +
			"  expunge replay extractor --from 2024-05-01T12:00:00Z\n  expunge replay --request ticket-4711",
		Args:    takes("[SERVICE]"),
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch rewinds := cmd.Flags().Changed("from"); {
			case request != "" && len(args) == 0 && !rewinds:
				return command.Post(cmd.Context(), &a.App, client.RequestPath(request)+"/replay", nil, func(r api.Request) {
					a.Out.Line("Request %s is being replayed. It is %s.", r.ID, screen.State(r))
				})
			case request != "" || len(args) == 0 || !rewinds:
				return command.Usagef("give a service and --from, or only --request")
			}
			return command.Post(cmd.Context(), &a.App, "/v1/consumers/"+client.Escape(args[0])+"/replay", from, func(rewound api.Rewound) {
				for _, c := range rewound.Consumers {
					a.Out.Line("%s starts again at sequence %d of %s.", c.Name, c.Sequence, c.Stream)
				}
			})
		},
	}
	cmd.Flags().Var(replayStart(&from), "from", "`WHERE` to begin: start, a sequence number, or a time")
	cmd.Flags().Var(command.Text(&request), "request", "the id or key of the `REQUEST` to replay")
	return cmd
}

func replayStart(from *api.Rewinding) pflag.Value {
	return &command.Value{Parse: func(s string) error {
		if sequence, err := strconv.ParseUint(s, 10, 63); err == nil {
			from.Sequence = max(sequence, 1)
		} else if s == "start" {
			from.Sequence = 1
		} else if from.Time, err = parseTime(s); err != nil {
			return errors.New("takes start, a sequence such as 1200, a time such as 2024-05-01T12:00:00Z, or a date in UTC")
		}
		return nil
	}}
}

func (a *app) pauseCommand() *cobra.Command {
	var pausing api.Pausing
	cmd := a.steeringCommand("pause", "Stop delivering events to a service, or to one consumer",
		"  expunge pause excisor --for 2h\n  expunge pause cache-erase", &pausing)
	cmd.Long = cmd.Short + `. The events wait until
it is resumed. The pause survives restarts, replays and the loss of NATS.
Work that has already begun, periodic jobs and intake are not paused.`
	cmd.Flags().Var(seconds(&pausing.For, "30m or 2d"), "for", "end the pause after a `DURATION` such as 30m (default never)")
	return cmd
}

func (a *app) resumeCommand() *cobra.Command {
	return a.steeringCommand("resume", "End the pause of a service, or of one consumer", "  expunge resume excisor", nil)
}

func (a *app) steeringCommand(name, short, example string, body any) *cobra.Command {
	return &cobra.Command{
		Use: name + " SERVICE|CONSUMER", Short: short, Example: example, Args: takes("SERVICE"), PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			return command.Post(cmd.Context(), &a.App, "/v1/consumers/"+client.Escape(args[0])+"/"+name, body, func(steered api.Consumers) {
				for _, c := range steered.Consumers {
					a.Out.Line("%s is %s, with %s to finish.", c.Name, screen.Flow(c), screen.Count(c.Lag, "event"))
				}
			})
		},
	}
}
