package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/store"
)

// debt is what is left to do after rows are changed: to rewrite the files, and then to see the write-ahead log move on.
type debt struct {
	ID       string   `json:"-"`
	Requests []string `json:"-"`

	Format int       `json:"format"`
	Since  time.Time `json:"since"`
	// Files has, by oid, the file that each changed relation had.
	Files map[uint32]uint32 `json:"files,omitempty"`
	// Prompt means that Erase was to pay it before it answered.
	Prompt bool `json:"prompt,omitempty"`

	// Reclaimed is when the files were rewritten. The log had then reached Position.
	Reclaimed time.Time `json:"reclaimed,omitzero"`
	Position  string    `json:"position,omitempty"`
}

const debtFormat = 1

func (d *database) debts(ctx context.Context) (all []debt, _ error) {
	listed, err := d.Debts.List(ctx)
	for _, stored := range listed {
		one := debt{ID: stored.ID, Requests: stored.Requests}
		if json.Unmarshal(stored.Note, &one) != nil || one.Format != debtFormat {
			return nil, errors.New("its list of what is to be reclaimed was written by a later release: upgrade this service")
		}
		all = append(all, one)
	}
	return all, err
}

// settle removes some debts, and adds or replaces others.
func (d *database) settle(ctx context.Context, paid []debt, owed ...debt) error {
	gone := map[string]bool{}
	for _, one := range slices.Concat(paid, owed) {
		gone[one.ID] = true
	}
	return d.Debts.Change(ctx, func(all []store.Debt) []store.Debt {
		all = slices.DeleteFunc(all, func(stored store.Debt) bool { return gone[stored.ID] })
		for _, one := range owed {
			note, _ := json.Marshal(one) // it has only numbers, times and texts
			all = append(all, store.Debt{ID: one.ID, Requests: one.Requests, Note: note})
		}
		return all
	})
}

// owe puts the debt on record before any row is changed, since nothing shows afterwards where the rows were.
// A request with no rows owes too: the application may have deleted them itself, which leaves their bytes.
func (e *erasure) owe(ctx context.Context) (err error) {
	d := debt{ID: uuid.NewString(), Format: debtFormat, Since: e.Now().UTC(), Prompt: e.Reclaim == reclaimNow, Files: map[uint32]uint32{}}
	for i, r := range e.Requests {
		planned, err := readPart(r)
		if err != nil {
			e.erased[i].Err, e.settled[i] = err, true
		}
		if e.settled[i] || r.Identifiers == nil && len(e.changes[i]) == 0 {
			continue
		}
		maps.Copy(d.Files, planned.Files)
		for _, c := range e.changes[i] {
			d.Files[c.relation] = 0
		}
		d.Requests = append(d.Requests, r.ID)
	}
	if len(d.Requests) == 0 {
		return nil
	} else if d.Files, err = filesOf(ctx, e.tx, d.Files); err != nil {
		return err
	}
	known, err := e.debts(ctx)
	if err != nil {
		return err
	}
	// A request that is tried again and again has one debt, not one for each try.
	var earlier []debt
	for _, old := range known {
		if slices.Equal(old.Requests, d.Requests) {
			earlier = append(earlier, old)
			for oid, file := range old.Files {
				if _, has := d.Files[oid]; !has {
					d.Files[oid] = file
				}
			}
		}
	}
	e.owed = d
	return e.settle(ctx, earlier, d)
}

// oweForUndone adds to the debt the tables that triggers wrote to in a transaction that has failed.
// What an audit trigger copied is still in its table's file after the rollback.
func (e *erasure) oweForUndone(ctx context.Context, tx *session, before map[uint32]counts) error {
	if tx.script(ctx, "rollback to untouched") != nil {
		return nil //nolint:nilerr // the connection is lost, and the next try meets the same trigger
	}
	after, err := readActivity(ctx, tx)
	soiled := map[uint32]uint32{}
	for oid, c := range after {
		if r := e.byOID[oid]; r != nil && c.inserted+c.updated > before[oid].inserted+before[oid].updated && e.owed.Files[oid] == 0 && !e.among(e.MayChange, r) {
			soiled[oid] = 0
		}
	}
	if err != nil || len(soiled) == 0 {
		return err
	} else if soiled, err = filesOf(ctx, tx, soiled); err != nil {
		return err
	}
	maps.Copy(e.owed.Files, soiled)
	return e.settle(ctx, nil, e.owed)
}

// Maintain implements store.Maintainer. It reclaims on the schedule, and watches the log.
func (d *database) Maintain(ctx context.Context) error {
	plan, scheduled := parseSchedule(d.Reclaim)
	// Erase itself goes on trying where it is to reclaim at once. A debt of another sort is from before the setting was changed.
	err := d.reclaim(ctx, func(one debt) bool {
		return scheduled && plan.open(d.Now(), one.Since) || d.Reclaim == reclaimNow && !one.Prompt
	})
	return errors.Join(err, d.outliveLog(ctx))
}
