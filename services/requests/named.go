package requests

import (
	"context"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// shortID is how many characters of an id a list shows.
const shortID = 8

// named returns the ids of the requests that a text names, as their id, as their key, or as an identifier of
// any kind for which it is well formed. Those that gave the identifier and spared its owner are apart.
func (s *service) named(ctx context.Context, text string) (named map[string]bool, spared []string, _ error) {
	if text == "" {
		return nil, nil, nil
	}
	named, err := s.called(ctx, text)
	if err != nil {
		return nil, nil, err
	}
	ids := api.Identifiers{}
	for kind := range s.Config.Catalog.Identifiers {
		ids.Add(kind, text)
	}
	hashes := ids.AllHashes(&s.Config.Catalog, s.Keys)
	linked, err := s.Ledger.Concerning(ctx, hashes)
	for _, r := range linked {
		if spares, err := s.spares(ctx, r, hashes); err != nil {
			return nil, nil, err
		} else if spares && !named[r.ID] {
			spared = append(spared, r.ID)
		} else {
			named[r.ID] = true
		}
	}
	return named, spared, err
}

// called returns the ids of the requests that have a text as their id, their short id, or their key in any letter case.
func (s *service) called(ctx context.Context, text string) (map[string]bool, error) {
	trimmed := strings.TrimSpace(text)
	lower := strings.ToLower(trimmed)
	// A key in capitals may be from before keys were folded.
	ids := []string{lower, s.idFor(text), s.idFor(trimmed), s.idFor(lower), s.idFor(strings.ToUpper(trimmed))}
	prefix, notHex := hex.DecodeString(lower)
	short, folded := notHex == nil && len(lower) == shortID, s.Keys.Hash("folded-key", lower)
	present, err := s.index.among(ctx, s.index.all, func(e entry) bool { return e.foldedKey == folded || short && strings.HasPrefix(e.id, lower) })
	if err != nil {
		return nil, err
	}
	for _, e := range present {
		ids = append(ids, e.id)
	}
	paged, err := s.Ledger.Concerning(ctx, []string{folded})
	if err != nil {
		return nil, err
	}
	for _, r := range paged {
		ids = append(ids, r.ID)
	}
	if short {
		pages, err := s.Ledger.Pages(ctx)
		if err != nil {
			return nil, err
		}
		more, err := pages.Beginning(ctx, prefix)
		if err != nil {
			return nil, err
		}
		ids = append(ids, more...)
	}
	called := map[string]bool{}
	for _, id := range ids {
		called[id] = true
	}
	return called, nil
}

// spares reports whether a request has settled on a person who has none of some hashes as their own.
func (s *service) spares(ctx context.Context, r ledger.Request, hashes []string) (bool, error) {
	if !r.Personal() || !r.State.Authorised() && len(r.Chosen) == 0 {
		return false, nil
	}
	plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
	if journal.Lost(err) {
		return false, nil
	}
	// A plan of the first release does not say which identifiers are the person's own.
	return len(plan.Own) > 0 && !slices.ContainsFunc(hashes, func(hash string) bool { return plan.Own.Has(hash) || plan.Earlier.Has(hash) }), err
}
