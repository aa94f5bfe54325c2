package journal

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// DebtsKey is that of a configured store's debts. A store's name has no dots.
func DebtsKey(name string) string { return "stores/" + name + ".debts.json" }

// Debts is the work that one configured store has yet to do. It implements store.Debts.
type Debts struct {
	journal Journal
	key     string
}

// Debts returns those of a store.
func (j Journal) Debts(name string) Debts { return Debts{j, DebtsKey(name)} }

// List implements store.Debts.
func (d Debts) List(ctx context.Context) ([]store.Debt, error) {
	return stored.GetOrZero[[]store.Debt](ctx, d.journal.Store, d.key)
}

// Change implements store.Debts.
func (d Debts) Change(ctx context.Context, change func([]store.Debt) []store.Debt) error {
	_, err := stored.Update(ctx, d.journal.Store, d.key, func(all *[]store.Debt, _ bool) error {
		*all = change(*all)
		return nil
	})
	return err
}

// Names reports whether any of them is for a request.
func (d Debts) Names(ctx context.Context, request string) (bool, error) {
	all, err := d.List(ctx)
	return slices.ContainsFunc(all, func(debt store.Debt) bool { return slices.Contains(debt.Requests, request) }), err
}
