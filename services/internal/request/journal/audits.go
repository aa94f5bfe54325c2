package journal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Audit is the newest check of all past erasures. Its parts are shared among the verifier's replicas.
type Audit struct {
	N     int       `json:"n"` // 0 before the first
	Began time.Time `json:"began"`
	Parts []string  `json:"parts,omitempty"`
	// Sent is when the unfinished parts were last asked for. It is zero once there are none.
	Sent time.Time `json:"sent,omitzero"`
	// Setbacks are accepted once it has ended, and so has had whatever came back with them removed
	// again. Unless an operator has Insisted, it must have been able to read everything.
	Setbacks []marks.Setback `json:"setbacks,omitempty"`
	Insisted bool            `json:"insisted,omitempty"`
}

// AuditPart is what one part of an audit saw.
type AuditPart struct {
	Erasures int       `json:"erasures"`
	Checked  []Checked `json:"checked"`
	// Findings gives, by request, where its data has come back.
	Findings map[string][]Finding `json:"findings,omitempty"`
	// Unproven names what could not be read, and so may hold anything.
	Unproven []Finding `json:"unproven,omitempty"`
	// NotCovered says, by store, what an audit cannot judge.
	NotCovered map[string]string `json:"not_covered,omitempty"`
}

// UpdateAudit changes the record of the newest audit, as stored.Update does.
func (j Journal) UpdateAudit(ctx context.Context, change func(a *Audit, exists bool) error) (Audit, error) {
	return stored.Mend(ctx, j.Store, "audits/newest.json", change)
}

// Audit returns the record of the newest audit.
func (j Journal) Audit(ctx context.Context) (Audit, error) {
	return stored.Salvage[Audit](ctx, j.Store, "audits/newest.json")
}

func (a Audit) key(part string) string {
	return fmt.Sprintf("audits/%d/%d.json", a.N, slices.Index(a.Parts, part))
}

// AuditPart returns a finished part, or blob.ErrNotFound.
func (j Journal) AuditPart(ctx context.Context, a Audit, part string) (AuditPart, error) {
	result, err := stored.Get[AuditPart](ctx, j.Store, a.key(part))
	if errors.Is(err, stored.ErrDamaged) {
		return AuditPart{Unproven: []Finding{{Store: "audit", Place: part, Detail: err.Error(), Unread: true}}}, nil
	}
	return result, err
}

// RecordAuditPart stores a finished part. The first one stands.
func (j Journal) RecordAuditPart(ctx context.Context, a Audit, part string, result AuditPart) error {
	_, err := stored.Create(ctx, j.Store, a.key(part), result)
	return err
}
