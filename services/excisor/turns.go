package excisor

import (
	"context"
	"sync"
)

// turns lets one at a time go ahead on each database, in the order in which they asked.
type turns struct{ tokens sync.Map }

func (t *turns) take(ctx context.Context, database string, do func() error) error {
	entry, _ := t.tokens.LoadOrStore(database, make(chan struct{}, 1))
	token := entry.(chan struct{})
	select {
	case token <- struct{}{}:
		defer func() { <-token }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}
