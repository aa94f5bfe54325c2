package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/doctor"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
)

// diagnosis is the result of doctor.
type diagnosis struct {
	Service  string           `json:"service,omitempty"`
	Faults   int              `json:"faults"`
	Warnings int              `json:"warnings"`
	Findings []doctor.Finding `json:"findings"`
}

func (a *app) doctorCommand() *cobra.Command {
	var path, service string
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check connections, permissions and settings, and say what to fix",
		Long: `Check connections, permissions and settings, and say what to fix. It exits 1 if
it finds a fault. It writes only probe objects, which it removes again.

It uses the credentials of its own environment. With --service, it checks what
that service needs, so run it where the service runs. Without --service, it
checks the whole fleet, running or stopped, unless nats.user names a service or
is "operator": then it checks what that user needs. With --server, it also asks
which services have a running replica.`,
		Example: "  expunge doctor --config expunge.yaml\n  expunge doctor --service extractor --json",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			patient, err := patientOf(path, service)
			if err != nil {
				return err
			}
			progress := a.Progress("examining")
			findings, err := a.examine(cmd.Context(), patient)
			if progress.Stop(); err != nil {
				return err
			}
			return a.diagnose(diagnosis{Service: patient.Service, Findings: findings})
		},
	}
	addConfigFlag(cmd, &path)
	cmd.Flags().StringVar(&service, "service", "", "check only what the service `NAME` needs")
	return cmd
}

func patientOf(path, service string) (doctor.Patient, error) {
	// This service needs no secret, so it can always read which services there are, and who the NATS user is.
	peek, err := config.LoadFor(config.AnyStore, path)
	if err == nil {
		names := append(peek.Services(), doctor.Operator)
		if service != "" && !slices.Contains(names, service) {
			return doctor.Patient{}, command.Usagef("--service takes one of: %s", strings.Join(names, ", "))
		} else if service == "" && peek.CheckAlone() == nil && slices.Contains(names, peek.NATS.User) {
			service = peek.NATS.User
		}
	}
	cfg, err := config.LoadFor(service, path)
	if err == nil && service == "" {
		err = cfg.CheckStores(fleet.Factories)
	}
	return doctor.Patient{Config: cfg, Service: service, Factories: fleet.Factories}, err
}

func (a *app) examine(ctx context.Context, p doctor.Patient) ([]doctor.Finding, error) {
	if p.Config.CheckAlone() != nil {
		p.Dir = a.DataDir()
		if _, err := os.Stat(p.Dir); err == nil { // locking would create it
			locked, err := host.Lock(p.Dir)
			if errors.Is(err, host.ErrInUse) {
				p.Running, err = a.running(p.Dir)
			} else if err == nil {
				defer locked.Close()
			}
			if err != nil {
				return nil, err
			}
		}
	}
	findings := doctor.Examine(ctx, p)
	if a.Fleet.Server != "" {
		findings = append(findings, a.rollCall(ctx)...)
	}
	return findings, ctx.Err()
}

// running returns the way into the fleet that has locked a data folder.
func (a *app) running(dir string) (*doctor.Running, error) {
	var endpoint api.Endpoint
	if data, err := os.ReadFile(filepath.Join(dir, api.EndpointFile)); err != nil || json.Unmarshal(data, &endpoint) != nil || endpoint.NATSURL == "" {
		return nil, fmt.Errorf("%s is in use, but by no fleet that is ready; wait until it is, or stop it", dir)
	}
	local := &client.Client{Dir: dir}
	return &doctor.Running{NATSURL: endpoint.NATSURL, Describe: func(ctx context.Context, name string) (source.Info, datom.Schema, error) {
		database, err := local.Database(ctx, name)
		return database.Info, database.Schema, err
	}}, nil
}

func (a *app) rollCall(ctx context.Context) (findings []doctor.Finding) {
	state, err := a.Fleet.Fleet(ctx)
	if err != nil {
		return []doctor.Finding{{Check: "services", Status: doctor.Fault, Detail: err.Error()}}
	}
	for _, s := range state.Services {
		if len(s.Replicas) == 0 {
			findings = append(findings, doctor.Finding{Check: "services", Status: doctor.Fault, Detail: s.Name + " has no replica that is ready", Fix: "start one, or look at its log"})
		}
	}
	if catalogs := state.Catalogs(); len(catalogs) > 1 {
		detail := "they disagree on the catalog, so requests wait: " + strings.Join(catalogs, "; ")
		findings = append(findings, doctor.Finding{Check: "services", Status: doctor.Fault, Detail: detail, Fix: "restart them all with the same configuration"})
	}
	if findings == nil {
		findings = []doctor.Finding{{Check: "services", Status: doctor.OK, Detail: "each has a replica"}}
	}
	return findings
}

func (a *app) diagnose(d diagnosis) error {
	var outcome error
	width := 0
	for _, f := range d.Findings {
		if width = max(width, len(f.Check)); f.Status == doctor.Fault {
			d.Faults, outcome = d.Faults+1, command.Exit(command.ExitFailed)
		} else if f.Status == doctor.Warning {
			d.Warnings++
		}
	}
	return cmp.Or(a.Result(d, func() {
		for _, f := range d.Findings {
			if a.Out.Line("%-7s  %-*s  %s", f.Status, width, f.Check, f.Detail); f.Fix != "" {
				a.Out.Line("%-7s  %-*s  To fix it: %s.", "", width, "", f.Fix)
			}
		}
		a.Out.Line("Checked what %s needs: %s, %s.", cmp.Or(d.Service, "the whole fleet"), screen.Count(d.Faults, "fault"), screen.Count(d.Warnings, "warning"))
	}), outcome)
}
