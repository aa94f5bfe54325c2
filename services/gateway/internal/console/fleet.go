package console

import (
	"fmt"
	"net/url"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

const fleetPath = Root + "fleet"

// serviceRow is a service with the sums over its consumers.
type serviceRow struct {
	api.ServiceState
	Lag, Parked int
}

func (v *visit) fleet() error {
	fleet, err := call[api.Fleet](v, getFleet, nil)
	if err != nil {
		return err
	}
	query := url.Values{"limit": {fmt.Sprint(pageSize)}, "cursor": {v.r.URL.Query().Get("cursor")}}
	parked, err := call[api.ParkedPage](v, listParked+"?"+query.Encode(), nil)
	if err != nil {
		return err
	}
	data := struct {
		api.ParkedPage
		Services []serviceRow
		AtIntake int
		Cursor   string
	}{ParkedPage: parked, AtIntake: fleet.AtIntake, Cursor: query.Get("cursor")}
	for _, s := range fleet.Services {
		row := serviceRow{ServiceState: s}
		for _, c := range s.Consumers {
			row.Lag, row.Parked = row.Lag+c.Lag, row.Parked+c.Parked
		}
		data.Services = append(data.Services, row)
	}
	return v.show("fleet", "Fleet", data)
}

func (v *visit) replay() (err error) {
	from := api.Rewinding{Sequence: 1}
	if since := v.field("since"); since != "" {
		from = api.Rewinding{}
		if from.Time, err = time.Parse("2006-01-02T15:04", since); err != nil {
			return invalid("give the time as 2025-03-31T14:00, in UTC")
		}
	}
	if v.field("service") == "" {
		return invalid("choose a service")
	}
	rewound, err := call[api.Rewound](v, fill(replayConsumer, v.field("service")), from)
	if err != nil {
		return err
	}
	return v.finish(fleetPath, notice{Text: "Past events are being delivered again to " + count(len(rewound.Consumers), "consumer") + "."})
}

func (v *visit) resume() error {
	if v.field("consumer") == "" {
		return invalid("choose a consumer")
	}
	if _, err := call[api.Consumers](v, fill(resumeConsumer, v.field("consumer")), nil); err != nil {
		return err
	}
	return v.finish(fleetPath, notice{Text: "The consumer is resumed."})
}

func (v *visit) catalog() error {
	m, err := call[api.CatalogMap](v, getCatalog, nil)
	if err != nil {
		return err
	}
	return v.show("catalog", "Catalog", m)
}
