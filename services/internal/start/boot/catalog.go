package boot

import (
	"context"
	"fmt"
)

// SameCatalog fails unless this service has the catalog under which something is being
// planned. What the first release began has no fingerprint.
func (e Env) SameCatalog(fingerprint string) error {
	if own := e.Config.Fingerprint(); fingerprint != own && fingerprint != "" {
		return fmt.Errorf("%s has catalog %s, and requests has %s: give every service the same configuration; `expunge fleet` shows who has which", e.Service, own, fingerprint)
	}
	return nil
}

// MayFinish fails unless this service has the catalog under which a plan was authorised,
// or else the one that the fleet has moved on to.
func (e Env) MayFinish(ctx context.Context, planned string) error {
	if e.SameCatalog(planned) == nil {
		return nil
	}
	fleet, err := e.Journal.Catalog(ctx)
	if err != nil {
		return err
	}
	return e.SameCatalog(fleet.Fingerprint)
}
