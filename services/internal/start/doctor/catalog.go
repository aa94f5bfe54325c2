package doctor

import (
	"context"
	"errors"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// catalog compares the configuration's catalog with the fleet's, and that with its past requests and catalogs.
func (e *exam) catalog(ctx context.Context) error {
	fleet, err := e.h.Journal.Catalog(ctx)
	if own := e.Config.Fingerprint(); fleet.Fingerprint != "" && fleet.Fingerprint != own {
		e.warn(fmt.Sprintf("this configuration has catalog %s, and requests last ran with %s; `expunge check --live` says what deploying it would change", own, fleet.Fingerprint))
	}
	if why := fleet.Growth(); why != "" {
		e.fault(errors.New(why), "run `expunge catch-up`")
	}
	promise, unread := e.h.Journal.Promise(ctx)
	if breach := promise.Breach(); breach != "" {
		e.fault(errors.New(breach), journal.PromiseCure)
	}
	return errors.Join(err, unread)
}
