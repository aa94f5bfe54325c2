package boot

import (
	"context"
	"fmt"
)

// OtherCatalog reports whether a fingerprint differs from this service's. What the first release began has none.
func (e Env) OtherCatalog(fingerprint string) bool {
	return fingerprint != "" && fingerprint != e.Config.Fingerprint()
}

// SameCatalog fails unless this service has the catalog under which something is being planned.
func (e Env) SameCatalog(fingerprint string) error {
	if own := e.Config.Fingerprint(); e.OtherCatalog(fingerprint) {
		return fmt.Errorf("%s has catalog %s, and requests has %s: give every service the same configuration; `expunge fleet` shows who has which", e.Service, own, fingerprint)
	}
	return nil
}

// MayFinish fails unless this service has the catalog under which a plan was authorised,
// or else the one that the fleet has moved on to.
func (e Env) MayFinish(ctx context.Context, planned string) error {
	if !e.OtherCatalog(planned) {
		return nil
	}
	fleet, err := e.Journal.Catalog(ctx)
	if err != nil {
		return err
	}
	return e.SameCatalog(fleet.Fingerprint)
}
