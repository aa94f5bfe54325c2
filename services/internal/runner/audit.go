package runner

import (
	"cmp"
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/streams"
)

func auditOf(service string) rpc.Method[struct{}, api.CatalogAudit] {
	return rpc.Method[struct{}, api.CatalogAudit](service + ".audit-catalog")
}

// AuditStores adds to an audit of the catalog what each configured store finds.
func AuditStores(ctx context.Context, env boot.Env, into *api.CatalogAudit) error {
	for _, name := range env.Config.ConfiguredStores() {
		rpc.Progress(ctx, "reading %s", name)
		found, err := auditOf(streams.StoreService(name)).Call(ctx, env.Bus.Conn, struct{}{})
		if err != nil {
			return err
		}
		into.Gaps, into.Values = append(into.Gaps, found.Gaps...), into.Values+found.Values
		into.Empty, into.Unaudited = append(into.Empty, found.Empty...), append(into.Unaudited, found.Unaudited...)
	}
	slices.SortFunc(into.Gaps, func(x, y api.Gap) int { return cmp.Compare(x.ID(), y.ID()) })
	return nil
}

func (s Store) audit(ctx context.Context, _ struct{}) (found api.CatalogAudit, _ error) {
	auditor, can := s.Verifier.(store.Auditor)
	if !can {
		return api.CatalogAudit{Unaudited: []string{s.Name}}, nil
	}
	gaps, values, err := auditor.Audit(ctx)
	if err != nil {
		return found, rpc.Errorf(rpc.Unavailable, "%v", s.blame(err))
	} else if found.Values = values; values == 0 {
		found.Empty = []string{s.Name}
	}
	for _, g := range gaps {
		found.Gaps = append(found.Gaps, api.Gap{Store: s.Name, Field: g.Field, Kind: g.Kind, Count: g.Count, Values: g.Values})
	}
	return found, nil
}
