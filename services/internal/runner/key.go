package runner

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// KeyGone is the result of a step that finds its request's key gone. That is right only if the request has ended meanwhile.
func KeyGone(ctx context.Context, env boot.Env, id string) error {
	if r, err := env.Ledger.Get(ctx, id); err != nil || r.State.Ended() {
		return err
	}
	return worker.Park(errors.New("the request's key is missing, so its identifiers cannot be read: put the newest copy of storage.keys back, or cancel the request and file it again under another key"))
}
