package documents

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Taken returns the documents that a plan takes, destroyed ones too, and the ids
// of those that it may take but whose records are lost or damaged.
func (s *Store) Taken(ctx context.Context, plan journal.Plan) (taken []Document, damaged []string, err error) {
	near, damaged, err := s.concerning(ctx, plan)
	return slices.DeleteFunc(near, func(d Document) bool { return !d.TakenBy(plan) }), damaged, err
}

// Concerning returns, sorted, the ids of the documents that share an entity or an identifier with a plan's person.
func (s *Store) Concerning(ctx context.Context, plan journal.Plan) ([]string, error) {
	return s.near(ctx, plan.People, slices.Concat(plan.Own, plan.Earlier, plan.Common, plan.Doubted))
}

func (s *Store) concerning(ctx context.Context, plan journal.Plan) (near []Document, damaged []string, err error) {
	ids, err := s.Concerning(ctx, plan)
	if err != nil {
		return nil, nil, err
	}
	for _, id := range ids {
		switch d, err := s.Get(ctx, id); {
		case Unreadable(err):
			if left, err := s.left(ctx, Document{ID: id}); err != nil {
				return nil, nil, err
			} else if left != "" && !plan.Narrow && !plan.Releases {
				damaged = append(damaged, id)
			}
		case err != nil:
			return nil, nil, err
		default:
			near = append(near, d)
		}
	}
	return near, damaged, nil
}

// Plan is that of store.Store.
func (s *Store) Plan(ctx context.Context, batch store.Batch) ([]store.Found, error) {
	b, found := runner.Of(batch), make([]store.Found, len(batch.Requests))
	last, err := s.env.Journal.LastArrival(ctx, journal.Documents, 0)
	if err != nil {
		return nil, err
	}
	worker.SideBySide(len(found), func(i int) {
		holding, err := s.find(ctx, b.Erasures[i].Plan, last)
		if b.Erasures[i].Request.Round == 0 { // a preview or a screening
			holding.CutOff = journal.CutOff{}
		} else if err == nil && holding.CutOff.Arrival > last {
			_, err = s.env.Journal.LastArrival(ctx, journal.Documents, holding.CutOff.Arrival)
		}
		b.Seen[i].Holding, found[i] = holding, store.Found{Records: holding.Documents, Unread: holding.Unsure, Err: err}
	})
	return found, nil
}

// find counts a plan's documents, and sets its cut-off past them all. A vault that has
// never been used gives none, so that a request costs it no record.
func (s *Store) find(ctx context.Context, plan journal.Plan, last int64) (journal.Holding, error) {
	near, damaged, err := s.concerning(ctx, plan)
	holding := journal.Holding{Unsure: len(damaged)}
	cut := &holding.CutOff
	if last > 0 || len(near)+len(damaged) > 0 {
		*cut = journal.CutOff{Arrival: last, At: plan.Made.UTC()}
	}
	for _, d := range near {
		if cut.Arrival = max(cut.Arrival, d.Number); d.Number == 0 && d.Created.After(cut.At) {
			cut.At = d.Created
		}
		verdict := d.Owner.Verdict(plan)
		switch fate := verdict.Fate("", !plan.Spare); {
		case d.Collected, plan.CatchesUp() && !d.precedes(plan):
		case fate == person.Goes:
			holding.Documents++
		case fate == person.Asked:
			holding.Documents, holding.Unclear = holding.Documents+1, holding.Unclear+1
		case d.Kept() && !d.Owner.Copy:
			holding.Add(verdict)
		}
	}
	return holding, err
}

// Verify implements store.Verifier. It lists the keyring and the lake for each
// document that an erasure takes. To find those it reads every record, if the look is
// deep or the index leads to fewer than a plan counted.
func (s *Store) Verify(ctx context.Context, batch store.Batch) ([]store.Remains, error) {
	erasures, deep := runner.Of(batch).Plans(), batch.Deep
	for i, e := range runner.Of(batch).Erasures {
		erasures[i].Plan = PlanOf(e)
	}
	outcomes := make([]store.Remains, len(erasures))
	taken, damaged := make([][]Document, len(erasures)), make([][]string, len(erasures))
	read := 0
	var err error
	for i := 0; err == nil && i < len(erasures); i++ {
		taken[i], damaged[i], err = s.Taken(ctx, erasures[i].Plan)
		deep = deep || len(taken[i])+len(damaged[i]) < erasures[i].Stores[journal.Documents].Documents
	}
	if deep && err == nil {
		clear(taken)
		read, err = s.takenByAny(ctx, erasures, taken, damaged)
	}
	if err != nil {
		return nil, err
	}
	for i := range outcomes {
		o := &outcomes[i]
		if places := max(read, len(taken[i])+len(damaged[i])); places > 0 {
			o.Read = []store.Read{{Places: places, Decoded: read}}
		}
		for _, id := range damaged[i] {
			o.Findings = append(o.Findings, store.Finding{Place: id, Detail: "its record is lost or damaged, so its owner is unknown: " + Cure(id), Unread: true})
		}
		for _, d := range taken[i] {
			left, err := s.left(ctx, d)
			if err != nil {
				return nil, err
			} else if left != "" {
				o.Findings = append(o.Findings, store.Finding{Place: d.ID, Detail: left, Locked: d.Locked, Until: d.LockedUntil})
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
			if errors.Is(err, ErrDamaged) && len(e.Own)+len(e.People) > 0 && !e.Narrow && !slices.Contains(damaged[i], id) {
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
