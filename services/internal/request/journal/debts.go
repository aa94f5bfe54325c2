package journal

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// DebtsKeys returns the keys of the two copies of a configured store's debts. A store's name has no dots.
func DebtsKeys(name string) []string {
	return []string{"stores/" + name + ".debts.json", "debts/" + name + ".json"}
}

// Debts is the work that one configured store has yet to do. It implements store.Debts.
//
// Nothing else shows that the work is owed, so a list that was lost or rolled back would look paid. It is therefore
// kept in two folders, and a debt is open while either copy has it. At worst some work is done twice.
type Debts struct {
	journal Journal
	keys    []string
}

// Debts returns those of a store.
func (j Journal) Debts(name string) Debts { return Debts{j, DebtsKeys(name)} }

// List implements store.Debts.
func (d Debts) List(ctx context.Context) (all []store.Debt, _ error) {
	for _, key := range d.keys {
		listed, err := stored.GetOrZero[[]store.Debt](ctx, d.journal.Store, key)
		if err != nil {
			return nil, err
		}
		all = append(all, without(listed, all)...)
	}
	return all, nil
}

// Change implements store.Debts.
func (d Debts) Change(ctx context.Context, change func([]store.Debt) []store.Debt) error {
	var before []store.Debt
	after, err := stored.Update(ctx, d.journal.Store, d.keys[0], func(first *[]store.Debt, _ bool) error {
		second, err := stored.GetOrZero[[]store.Debt](ctx, d.journal.Store, d.keys[1])
		before = append(*first, without(second, *first)...)
		*first = change(slices.Clone(before))
		return err
	})
	if err != nil {
		return err
	}
	_, err = stored.Update(ctx, d.journal.Store, d.keys[1], func(second *[]store.Debt, _ bool) error {
		*second = slices.Concat(after, without(*second, slices.Concat(before, after))) // another writer may have added some
		return nil
	})
	return err
}

// without removes from a list the debts that another has.
func without(list, other []store.Debt) []store.Debt {
	ids := map[string]bool{}
	for _, debt := range other {
		ids[debt.ID] = true
	}
	return slices.DeleteFunc(list, func(debt store.Debt) bool { return ids[debt.ID] })
}

// Names reports whether any of them is for a request.
func (d Debts) Names(ctx context.Context, request string) (bool, error) {
	all, err := d.List(ctx)
	return slices.ContainsFunc(all, func(debt store.Debt) bool { return slices.Contains(debt.Requests, request) }), err
}
