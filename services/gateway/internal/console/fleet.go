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
	// Paused and Missing count consumers. Until is when the last pause ends, unless one has no end.
	Paused, Missing int
	Until           time.Time
}

func newServiceRow(s api.ServiceState) serviceRow {
	row, endless := serviceRow{ServiceState: s}, false
	for _, c := range s.Consumers {
		if row.Lag, row.Parked = row.Lag+c.Lag, row.Parked+c.Parked; c.Missing {
			row.Missing++
		} else if c.Paused {
			row.Paused, endless = row.Paused+1, endless || c.PausedUntil.IsZero()
		}
		if c.PausedUntil.After(row.Until) {
			row.Until = c.PausedUntil
		}
	}
	if endless {
		row.Until = time.Time{}
	}
	return row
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
		data.Services = append(data.Services, newServiceRow(s))
	}
	return v.show("fleet", "Fleet", data)
}

func (v *visit) resume() error {
	service := v.field("service")
	if service == "" {
		return invalid("choose a service")
	}
	if _, err := call[api.Consumers](v, fill(resumeConsumer, service), nil); err != nil {
		return err
	}
	return v.finish(fleetPath, notice{Text: "The pause of " + service + " has ended."})
}

func (v *visit) catalog() error {
	m, err := call[api.CatalogMap](v, getCatalog, nil)
	if err != nil {
		return err
	}
	return v.show("catalog", "Catalog", m)
}
