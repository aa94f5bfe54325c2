package console

import (
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

const replayPath = fleetPath + "/replay"

// replaying is a service's replay, before it is confirmed or after.
type replaying struct {
	serviceRow
	// Since is the time as the form has it, and From what it means.
	Since string
	From  time.Time
	// Oldest is when the first event that would come again was stored. It is zero if none would.
	Oldest time.Time
	// Begun means that it was confirmed. The service then has only the consumers that are still at it.
	Begun bool
	// Source is the address of the page that follows it.
	Source string
}

func (v *visit) serviceNamed(name string) (serviceRow, error) {
	fleet, err := call[api.Fleet](v, getFleet, nil)
	if err != nil {
		return serviceRow{}, err
	}
	i := slices.IndexFunc(fleet.Services, func(s api.ServiceState) bool { return s.Name == name && len(s.Consumers) > 0 })
	if i < 0 {
		return serviceRow{}, invalid("choose a service")
	}
	return newServiceRow(fleet.Services[i]), nil
}

// rewind replays what the form asks for, or only finds out what that would do.
func (v *visit) rewind(dryRun bool) (r replaying, again []api.RewoundConsumer, err error) {
	from := api.Rewinding{Sequence: 1, DryRun: dryRun}
	if r.Since = v.field("since"); r.Since != "" {
		if r.From, err = time.Parse("2006-01-02T15:04", r.Since); err != nil {
			return r, nil, invalid("give the time as 2025-03-31T14:00, in UTC")
		}
		from.Sequence, from.Time = 0, r.From
	}
	if v.field("service") == "" {
		return r, nil, invalid("choose a service")
	}
	rewound, err := call[api.Rewound](v, fill(replayConsumer, v.field("service")), from)
	again = slices.DeleteFunc(rewound.Consumers, func(c api.RewoundConsumer) bool { return c.Through == 0 })
	for _, c := range again {
		if r.Oldest.IsZero() || c.Oldest.Before(r.Oldest) {
			r.Oldest = c.Oldest
		}
	}
	return r, again, err
}

func (v *visit) previewReplay() error {
	r, _, err := v.rewind(true)
	if err == nil {
		r.serviceRow, err = v.serviceNamed(v.field("service"))
	}
	if err != nil {
		return err
	}
	return v.show("replay", "Replay "+r.Name, r)
}

// replay goes on to a page whose address says how far each consumer must get again.
func (v *visit) replay() error {
	_, again, err := v.rewind(true)
	if err == nil && len(again) > 0 {
		_, again, err = v.rewind(false)
	}
	if err != nil {
		return err
	} else if len(again) == 0 {
		return v.finish(fleetPath, notice{Text: "There was nothing to replay, so nothing was done.", Warning: true})
	}
	query := url.Values{"service": {v.field("service")}}
	for _, c := range again {
		query.Set(c.Name, strconv.FormatUint(c.Through, 10))
	}
	return v.goTo(replayPath + "?" + query.Encode())
}

func (v *visit) followReplay() error {
	query := v.r.URL.Query()
	service, err := v.serviceNamed(query.Get("service"))
	if err != nil {
		return err
	}
	unfinished := service.ServiceState
	unfinished.Consumers = slices.DeleteFunc(slices.Clone(service.Consumers), func(c api.ConsumerState) bool {
		through, _ := strconv.ParseUint(query.Get(c.Name), 10, 64) // without it, nothing came again
		return c.Finished >= through || c.Lag == 0 && !c.Missing
	})
	r := replaying{serviceRow: newServiceRow(unfinished), Begun: true, Source: replayPath + "?" + query.Encode()}
	r.Parked = service.Parked
	return v.show("replay", "Replay of "+r.Name, r)
}
