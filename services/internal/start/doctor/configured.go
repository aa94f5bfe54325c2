package doctor

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/streams"
)

// configuredChecks has each configured store examine itself, with the settings of each of its two services.
func (p Patient) configuredChecks() (checks []check) {
	for _, entry := range p.Config.Stores {
		for i, service := range []string{streams.StoreService(entry.Name), streams.VerifyingService(entry.Name)} {
			if !entry.External && p.Factories != nil && (p.Service == "" || p.Service == service) {
				checks = append(checks, check{service, func(e *exam, ctx context.Context) { e.configured(ctx, entry, i == 1) }})
			}
		}
	}
	return checks
}

func (e *exam) configured(ctx context.Context, entry config.Store, verifies bool) {
	const fix = "check the store's settings, and that it is up"
	_, settings, err := e.Config.Settings(entry, e.Factories, verifies)
	if err != nil {
		e.faults(err)
		return
	}
	opened, err := settings.Open(boot.Env{Config: e.Config}.Carry(ctx), store.Resources{Name: entry.Name, Catalog: &e.Config.Catalog, Log: zerolog.Nop(), Now: time.Now})
	if err != nil {
		e.fault(err, fix)
		return
	} else if closer, closes := opened.(io.Closer); closes {
		defer closer.Close()
	}
	examiner, can := opened.(store.Examiner)
	if !can {
		return
	}
	problems, err := examiner.Examine(ctx, verifies)
	sound := err == nil
	for _, p := range problems {
		if sound = sound && p.Warning; p.Warning {
			e.warn(p.Message)
		} else {
			e.fault(errors.New(p.Message), "")
		}
	}
	if err != nil {
		e.fault(err, fix)
	} else if sound {
		e.ok("it answers, and its own checks find no fault")
	}
}
