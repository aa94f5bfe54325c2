package documents

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Taken returns the documents that a plan takes, destroyed ones too, and the ids
// of those that it may take but whose records cannot be read.
func (s *Store) Taken(ctx context.Context, plan journal.Plan) (taken []Document, damaged []string, err error) {
	near, damaged, err := s.concerning(ctx, plan)
	return slices.DeleteFunc(near, func(d Document) bool { return !d.TakenBy(plan) }), damaged, err
}

// Concerning returns, sorted, the ids of the documents that share an entity or an identifier with a plan's person.
func (s *Store) Concerning(ctx context.Context, plan journal.Plan) ([]string, error) {
	if plan.Narrow {
		return nil, nil
	}
	return s.near(ctx, plan.People, slices.Concat(plan.Own, plan.Earlier, plan.Common, plan.Doubted))
}

func (s *Store) concerning(ctx context.Context, plan journal.Plan) (near []Document, damaged []string, err error) {
	ids, err := s.Concerning(ctx, plan)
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
		default:
			near = append(near, d)
		}
	}
	return near, damaged, nil
}

// Find implements primary.Store.
func (s *Store) Find(ctx context.Context, plan journal.Plan) (journal.Holding, error) {
	near, damaged, err := s.concerning(ctx, plan)
	holding := journal.Holding{Unsure: len(damaged)}
	for _, d := range near {
		verdict := d.Owner.Verdict(plan)
		switch fate := verdict.Fate("", !plan.Spare); {
		case d.Collected || d.Created.After(plan.Made):
		case fate == person.Goes:
			holding.Documents++
		case fate == person.Asked:
			holding.Documents, holding.Unclear = holding.Documents+1, holding.Unclear+1
		case d.Kept():
			holding.Add(verdict)
		}
	}
	return holding, err
}

// Company implements primary.Store. A document's owner was resolved when it was stored.
func (s *Store) Company(context.Context, journal.Plan) ([][]person.Identifier, error) {
	return nil, nil
}

// Unread implements primary.Store. A document with such an identifier is refused.
func (s *Store) Unread(context.Context) ([]api.Unread, error) { return nil, nil }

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
			if errors.Is(err, ErrDamaged) && len(e.Own)+len(e.People) > 0 && !e.Narrow {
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
