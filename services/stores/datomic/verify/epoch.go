package verify

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
)

// astray returns why a source proves nothing, if it was put back and that has not been followed yet. What
// an erasure's ids match there may be someone new, and a copy that the source lacks may be rightly kept.
func (r *run) astray(ctx context.Context, database string) (why string, _ error) {
	why, known := r.strayed[database]
	if known {
		return why, nil
	}
	log, err := r.Lake.Log(database).Manifest(ctx)
	if err == nil {
		err = epoch.Check(ctx, r.Sources[database], r.Journal, database, log)
	}
	if errors.Is(err, epoch.ErrLeft) {
		why = err.Error()
	} else if err != nil {
		return "", err
	}
	if r.strayed == nil {
		r.strayed = map[string]string{}
	}
	r.strayed[database] = why
	return why, nil
}
