package console

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/streams"
)

var jobs = map[string]string{
	"plan":      "look for the person again. The request then goes on, and may erase at once",
	"legal":     "ask the legal check again. The request then goes on, and may erase at once",
	"first":     "take the snapshot. The request then goes on, and may erase at once",
	"progress":  "take in a step’s result. The request then goes on, and may erase at once",
	"excise":    "remove what the plan names from the database, which cannot be undone",
	"erase":     "remove what the plan names from its store, which cannot be undone",
	"filter":    "take the erased values out of the rows that it serves",
	"find":      "look for the copies of what was erased",
	"verify":    "check that nothing is left",
	"export":    "make the person’s archive",
	"notify":    "tell the third parties and the person who have yet to be told",
	"callbacks": "report the request’s state to its sender",
	"hide":      "hide the person’s rows, or show them again",
	"source":    "follow up an excision in a database, or its being put back, which may erase",
}

// retries says what trying a consumer's parked event again will do.
func retries(consumer string) string {
	service := streams.Consumer{Name: consumer}.Service()
	return "A retry has " + service + " " + cmp.Or(jobs[strings.TrimPrefix(consumer, service+"-")], "do this step of its upkeep again") + "."
}

func (v *visit) retry() error {
	tried, err := call[api.Retries](v, retryParked, api.Retrying{IDs: v.r.PostForm["event"], All: v.field("all") != "", UnlessPaused: true})
	if err != nil {
		return err
	}
	var causes []string
	for _, r := range tried.Retried {
		if !r.Succeeded {
			causes = append(causes, r.Cause)
		}
	}
	n := notice{Text: count(len(tried.Retried)-len(causes), "event") + " succeeded."}
	if len(causes) > 0 {
		n = notice{Text: fmt.Sprintf("%s %s did not: %s", n.Text, number(len(causes)), sentence(causes[0])), Warning: true}
		return v.finish(fleetPath, n)
	}
	return v.finish(v.backTo(fleetPath), n)
}
