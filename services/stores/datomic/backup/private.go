package backup

import (
	"context"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
)

// private is a snapshot's database, less what has been cut from it. It lies in memory only
// from open to release. Otherwise it is the snapshot's pieces and a list of the cuts.
type private struct {
	pieces dump.Pieces
	cuts   [][]datom.Cut
	held   *datomdb.Copy
}

func (p *private) open(ctx context.Context) (*datomdb.Copy, error) {
	if p.held != nil {
		return p.held, nil
	}
	db, err := datomdb.OpenCopy(ctx, p.pieces)
	if err != nil {
		return nil, err
	}
	p.held = &db
	for _, cuts := range p.cuts {
		if err := db.Cut(ctx, cuts...); err != nil {
			p.release()
			return nil, err
		}
	}
	return p.held, nil
}

func (p *private) cut(ctx context.Context, cuts []datom.Cut) error {
	if len(cuts) == 0 {
		return nil
	}
	if p.cuts = append(p.cuts, cuts); p.held == nil {
		return nil
	}
	return p.held.Cut(ctx, cuts...)
}

func (p *private) release() {
	if p.held != nil {
		_ = p.held.Close() // it is only memory
		p.held = nil
	}
}
