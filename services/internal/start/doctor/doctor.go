// Package doctor checks a fleet's connections, permissions and settings, and says
// what to fix. All that it writes is probe objects, which it removes.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// patience is how long one check may take.
const patience = 30 * time.Second

// Operator stands in for a service: it is whoever runs the command line against separate services.
const Operator = "operator"

// Status is how grave a finding is.
type Status string

// The statuses.
const (
	OK      Status = "ok"
	Warning Status = "warning" // the fleet works, but is at risk
	Fault   Status = "fault"   // the fleet, or the service, cannot do its work
)

// Finding is one result.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	// Fix says what to do, unless Detail has.
	Fix string `json:"fix,omitempty"`
}

// Patient is what is examined.
type Patient struct {
	Config *config.Config
	// Service is the one whose needs are checked. Empty means the whole fleet, as `up` runs it.
	Service string
	// Dir is the data folder, if anything is embedded. Unless Running is set, the caller has locked it.
	Dir     string
	Running *Running
	// Factories are the types of store that can be examined.
	Factories []store.Factory
}

// Running is the way to what a fleet that runs on the data folder keeps to itself.
type Running struct {
	NATSURL  string
	Describe func(ctx context.Context, database string) (source.Info, datom.Schema, error)
}

// exam is one check's share of the work.
type exam struct {
	Patient
	parts
	name     string
	findings []Finding
}

type check struct {
	name string
	run  func(*exam, context.Context)
}

// Examine runs every check side by side, so that one part being down hides no other.
func Examine(ctx context.Context, p Patient) []Finding {
	checks := slices.Concat([]check{{"configuration", (*exam).configuration}, {"nats", (*exam).nats}}, p.storeChecks(), p.sourceChecks(), p.configuredChecks())
	results := make([][]Finding, len(checks))
	var running sync.WaitGroup
	for i, c := range checks {
		running.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, patience)
			defer cancel()
			e := &exam{Patient: p, parts: partsOf(p.Config, p.Dir), name: c.name}
			c.run(e, ctx)
			if err := e.h.Close(); err != nil {
				e.warn(err.Error())
			}
			results[i] = e.findings
		})
	}
	running.Wait()
	return slices.Concat(results...)
}

func (e *exam) ok(format string, args ...any) {
	e.findings = append(e.findings, Finding{Check: e.name, Status: OK, Detail: fmt.Sprintf(format, args...)})
}

// warn adds each warning that is not empty.
func (e *exam) warn(warnings ...string) {
	for _, warning := range warnings {
		if warning != "" {
			e.findings = append(e.findings, Finding{Check: e.name, Status: Warning, Detail: warning})
		}
	}
}

func (e *exam) fault(err error, fix string) {
	e.findings = append(e.findings, Finding{e.name, Fault, err.Error(), fix})
}

// opened reports whether a part can be looked at, and says why not.
func (e *exam) opened(err error, fix string) bool {
	switch {
	case err == nil:
	case !errors.Is(err, errAbsent):
		e.fault(err, fix)
	case !e.noFolder() || !strings.Contains(err.Error(), filepath.Clean(e.Dir)): // or else that is said once
		e.warn(err.Error() + "; the fleet creates it as it starts, so if it should be there, check the path")
	}
	return err == nil
}

func (p Patient) noFolder() bool {
	_, err := os.Stat(p.Dir)
	return p.Dir != "" && errors.Is(err, fs.ErrNotExist)
}

// used reports whether the fleet has ever put anything on record.
func (e *exam) used(ctx context.Context) (bool, error) {
	store, err := e.Blobs(ctx, "journal")
	if errors.Is(err, errAbsent) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return journal.Journal{Store: store}.Used(ctx)
}

// advise adds what a back end has to say of its own settings. No service may read those.
func (e *exam) advise(ctx context.Context, part any, role string) {
	if advisor, ok := part.(interface {
		Advise(ctx context.Context, role string) []string
	}); ok && e.whole() {
		e.warn(advisor.Advise(ctx, role)...)
	}
}

func (e *exam) configuration(context.Context) {
	if err := e.Config.CheckAlone(); err != nil && !e.whole() && e.Config.NATS.URL != "" {
		e.faults(err)
	} else {
		e.ok("it is valid, and its catalog is %s", e.Config.Fingerprint())
	}
	e.warn(e.Config.Warnings()...)
	if e.noFolder() {
		e.warn("there is no data folder at " + e.Dir + "; `expunge up` creates it, or name another with --data")
	}
}

// faults adds a fault for each of a configuration's problems, which say their own fix.
func (e *exam) faults(err error) {
	refusal, ok := errors.AsType[*config.Error](err)
	if !ok {
		e.fault(err, "")
		return
	}
	for _, problem := range refusal.Problems {
		e.fault(errors.New(problem.String()), "")
	}
}
