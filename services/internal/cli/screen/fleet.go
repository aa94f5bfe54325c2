package screen

import (
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Flow says whether a consumer is being sent events.
func Flow(c api.ConsumerState) string {
	switch {
	case c.Missing:
		return "missing"
	case !c.Paused:
		return "active"
	case c.PausedUntil.IsZero():
		return "paused"
	}
	return "paused until " + Time(c.PausedUntil)
}

// Fleet prints a line for each consumer, under its service.
func (w *Writer) Fleet(fleet api.Fleet) {
	service, consumer := 9, 20
	for _, s := range fleet.Services {
		service = max(service, len(s.Name))
		for _, c := range s.Consumers {
			consumer = max(consumer, len(c.Name))
		}
	}
	row := fmt.Sprintf("%%-%ds  %%8v  %%-%ds  %%7v  %%6v  %%s", service, consumer)
	w.Line(row, "SERVICE", "REPLICAS", "CONSUMER", "LAG", "PARKED", "STATE")
	for _, s := range fleet.Services {
		name, replicas := s.Name, any(len(s.Replicas))
		if len(s.Replicas) == 0 {
			replicas = "none"
		}
		if len(s.Consumers) == 0 {
			w.Line(row, name, replicas, "", "", "", "")
		}
		for _, c := range s.Consumers {
			lag := any(c.Lag)
			if c.Missing {
				lag = "-"
			}
			w.Line(row, name, replicas, c.Name, lag, c.Parked, Flow(c))
			name, replicas = "", ""
		}
	}
	if catalogs := fleet.Catalogs(); len(catalogs) > 1 {
		w.Line("The services DISAGREE on the catalog, so requests wait: %s.", strings.Join(catalogs, "; "))
	} else if len(catalogs) == 1 {
		w.Line("Every replica has catalog %s.", strings.Fields(catalogs[0])[0])
	}
	if builds := fleet.Builds(); len(builds) > 1 {
		w.Line("The replicas run different builds: %s.", strings.Join(builds, "; "))
	} else if len(builds) == 1 {
		w.Line("Every replica runs build %s.", strings.Fields(builds[0])[0])
	}
	if fleet.AtIntake > 0 {
		w.Line("Waiting at intake and the triggers: %s.", Count(fleet.AtIntake, "message"))
	}
}
