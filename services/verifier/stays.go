package verifier

import (
	"encoding/json"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// staysInSeries lists the series whose rows of the person stay, less their tagged fields.
// The others' names come from the configured schema, and are left out without one.
func (s service) staysInSeries(plan journal.Plan) (stays []receipt.Stay) {
	for _, series := range s.Config.Series {
		stay := receipt.Stay{Store: "series/" + series.Name, Until: receipt.Permanent}
		if series.Erase != config.EraseTagged || plan.Stores[stay.Store].Total() == 0 {
			continue
		}
		var schema struct{ Fields []struct{ Name string } }
		_ = json.Unmarshal([]byte(series.Schema), &schema) // the configuration has checked it, if there is one
		for _, field := range schema.Fields {
			if !slices.Contains(plan.Tags, series.Tags[field.Name]) {
				stay.Fields = append(stay.Fields, field.Name)
			}
		}
		stays = append(stays, stay)
	}
	return stays
}
