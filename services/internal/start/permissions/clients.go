package permissions

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/streams"
)

// A client's name becomes part of a subject and of a variable's name.
var validClient = regexp.MustCompile(`^[a-z][a-z0-9-]{0,63}$`).MatchString

// offers returns the subjects of each thing that another team can be given, and
// the default clients. One that would have nothing is left out.
func offers(cfg *config.Config) (subjects, clients map[string][]string) {
	subjects, clients = map[string][]string{}, map[string][]string{}
	offer := func(client, what string, its ...string) {
		if subjects[what] = its; client != "" {
			clients[client] = append(clients[client], what)
		}
	}
	offer("publisher", "intake", streams.IntakeSubject, streams.OutcomeSubject(""))
	for _, t := range cfg.Triggers {
		offer("publisher", "trigger/"+t.Name, t.Subject, streams.OutcomeSubject(t.Name))
	}
	for _, s := range cfg.Series {
		offer("series-publisher", "series/"+s.Name, streams.SeriesSubject(s.Name))
	}
	for _, d := range cfg.Datasets {
		client, stream := "", streams.Dataset(d.Name).Name
		if d.Clearance == config.General {
			client = "follower"
		}
		if d.Mode.Propagated() {
			offer(client, "dataset/"+d.Name, "$JS.API.STREAM.INFO."+stream,
				"$JS.API.CONSUMER.CREATE."+stream+".*", "$JS.API.CONSUMER.INFO."+stream+".*", "$JS.API.CONSUMER.MSG.NEXT."+stream+".*")
		}
	}
	return subjects, clients
}

// admit adds the users of other teams' services.
func (f *fleet) admit(cfg *config.Config, chosen map[string][]string) error {
	subjects, clients := offers(cfg)
	maps.Copy(clients, chosen)
	for _, name := range slices.Sorted(maps.Keys(clients)) {
		switch {
		case !validClient(name):
			return fmt.Errorf("bad client name %q; use up to 64 lower-case letters, digits and -, beginning with a letter", name)
		case f.find(name) != nil:
			return fmt.Errorf("%s is one of the fleet's own users; give the client another name", name)
		}
		for _, what := range clients[name] {
			if subjects[what] == nil {
				return fmt.Errorf("client %s cannot have %q; this configuration offers %v", name, what, slices.Sorted(maps.Keys(subjects)))
			}
			if f.role(name).publishes(subjects[what]...); what == "intake" || strings.HasPrefix(what, "trigger/") {
				f.role("requests").answers(name)
			}
		}
	}
	return nil
}
