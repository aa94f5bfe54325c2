package documents

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/journal"
)

// Taken returns the documents that a plan takes, destroyed ones too, and the ids
// of those that it may take but whose records cannot be read.
func (s *Store) Taken(ctx context.Context, plan journal.Plan) (taken []Document, damaged []string, err error) {
	ids, err := s.Near(ctx, plan.Person, plan.Own)
	if err != nil {
		return nil, nil, err
	}
	for _, id := range ids {
		switch d, err := s.Get(ctx, id); {
		case errors.Is(err, blob.ErrNotFound):
		case errors.Is(err, ErrDamaged):
			damaged = append(damaged, id)
		case err != nil:
			return nil, nil, err
		case d.TakenBy(plan):
			taken = append(taken, d)
		}
	}
	return taken, damaged, nil
}

// Find implements primary.Store.
func (s *Store) Find(ctx context.Context, plan journal.Plan) (journal.Holding, error) {
	taken, damaged, err := s.Taken(ctx, plan)
	holding := journal.Holding{Unsure: len(damaged)}
	for _, d := range taken {
		if !d.Collected {
			holding.Documents++
		}
	}
	return holding, err
}

// Check implements primary.Store. It lists the keyring and the lake for each
// document that an erasure takes. With deep it reads every record to find those.
func (s *Store) Check(ctx context.Context, erasures []journal.Erasure, deep bool) ([]journal.Outcome, error) {
	outcomes := make([]journal.Outcome, len(erasures))
	taken, damaged := make([][]Document, len(erasures)), make([][]string, len(erasures))
	read := 0
	var err error
	if deep {
		read, err = s.takenByAny(ctx, erasures, taken, damaged)
	}
	for i := 0; !deep && err == nil && i < len(erasures); i++ {
		taken[i], damaged[i], err = s.Taken(ctx, erasures[i].Plan)
	}
	if err != nil {
		return nil, err
	}
	for i := range outcomes {
		o := &outcomes[i]
		o.Checked = journal.Checked{Store: journal.Documents, Places: max(read, len(taken[i])+len(damaged[i])), Decoded: read}
		for _, id := range damaged[i] {
			o.Findings = append(o.Findings, journal.Finding{Store: journal.Documents, Place: id, Detail: "its record cannot be read, so its owner is unknown", Unread: true})
		}
		for _, d := range taken[i] {
			left, err := s.left(ctx, d)
			if err != nil {
				return nil, err
			} else if left != "" {
				o.Findings = append(o.Findings, journal.Finding{Store: journal.Documents, Place: d.ID, Detail: left, Locked: d.Locked, Until: d.LockedUntil})
			}
		}
	}
	return outcomes, nil
}

// takenByAny is Taken for each erasure, without the index. It returns how many records it read.
func (s *Store) takenByAny(ctx context.Context, erasures []journal.Erasure, taken [][]Document, damaged [][]string) (read int, _ error) {
	for id, err := range s.All(ctx, "") {
		var d Document
		if err == nil {
			d, err = s.Get(ctx, id)
		}
		if read++; err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, blob.ErrNotFound) {
			return read, err
		}
		for i, e := range erasures {
			if errors.Is(err, ErrDamaged) && len(e.Own)+len(e.Person) > 0 {
				damaged[i] = append(damaged[i], id)
			} else if err == nil && d.TakenBy(e.Plan) {
				taken[i] = append(taken[i], d)
			}
		}
	}
	return read, nil
}

// left says what remains of a document, or nothing.
func (s *Store) left(ctx context.Context, d Document) (string, error) {
	key, err := s.env.Keys.Remains(ctx, KeyName(d.ID))
	if err != nil {
		return "", err
	}
	content := false
	for info, err := range s.blobs.List(ctx, filesPrefix+fanned(d.ID)) {
		if err != nil {
			return "", err
		}
		content = content || info.Key == ContentKey(d.ID)
	}
	var left string
	switch {
	case key && content:
		left = "its key and its ciphertext are still there"
	case key:
		left = "its key is still there"
	case content:
		left = "its key is destroyed, but its ciphertext is still there"
	}
	if left != "" && d.Locked {
		left += ", " + blob.DescribeLock(d.LockedUntil)
	}
	return left, nil
}
