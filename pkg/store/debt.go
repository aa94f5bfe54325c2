package store

import "context"

// Debt is work that a store has yet to do for some requests, such as to rewrite the files that
// their records were in. No request is completed while a debt names it.
type Debt struct {
	// ID tells it from the store's other debts.
	ID       string   `json:"id"`
	Requests []string `json:"requests"`
	// Note is the store's own, and must hold no personal data.
	Note []byte `json:"note,omitempty"`
}

// Debts is a store's list of them. Erase adds one before it changes anything, and Maintain removes it once it is paid.
type Debts interface {
	List(context.Context) ([]Debt, error)
	// Change goes by compare-and-set, so change may run more than once.
	Change(ctx context.Context, change func([]Debt) []Debt) error
}
