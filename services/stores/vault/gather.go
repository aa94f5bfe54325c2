package vault

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/packing"
	"github.com/expunge-fleet/expunge/streams"
)

// gather writes what every store has of a plan's person, one store after another.
func (s *service) gather(ctx context.Context, e runner.Erasure, w *packing.Writer) error {
	if err := s.SameCatalog(e.Plan.Catalog); err != nil {
		return err
	}
	q := archive.Question{Request: e.Request.ID, Round: e.Request.Round}
	if err := s.gatherDatabases(ctx, q, e.Plan, w); err != nil {
		return fmt.Errorf("the databases: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(e.Plan.Stores)) {
		var err error
		if q.Store = name; name == journal.Documents {
			err = s.gatherDocuments(ctx, e.Plan, w)
		} else {
			err = s.gatherStore(ctx, q, e.Plan.Stores[name], w)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return s.noteKept(ctx, e.Plan, w)
}

// noteKept counts what is kept of an erased person who had the address, if no id says whether this is they.
func (s *service) noteKept(ctx context.Context, plan journal.Plan, w *packing.Writer) error {
	if len(plan.Standing) > 0 {
		return nil
	}
	keeping, err := runner.Keeping(ctx, s.Env, plan.Hashes)
	for _, e := range keeping {
		for _, kept := range e.Request.Obligation.Retained {
			i := slices.IndexFunc(w.Stores, func(line *packing.Store) bool { return line.Name == kept.Store || line.Name == path.Base(kept.Store) })
			if i >= 0 && w.Stores[i].Records == 0 {
				w.Stores[i].Withheld += kept.Records
			}
		}
	}
	return err
}

// gatherDatabases writes one file for each database, whatever its shards.
func (s *service) gatherDatabases(ctx context.Context, q archive.Question, plan journal.Plan, w *packing.Writer) error {
	lines, withheld := map[string]*packing.Store{}, map[journal.Entity]bool{}
	for _, e := range slices.Concat(plan.Undetermined, plan.Unclear) {
		withheld[e] = true
	}
	begin := func(name string) (err error) {
		if lines[name] == nil {
			lines[name], err = w.Begin(name, "databases/"+name+".json")
		}
		return err
	}
	_, err := archive.Fetch(ctx, s.Bus.Conn, "excisor", q, func(r archive.Record) error {
		delete(withheld, journal.Entity{Database: r.Database, ID: r.Entity}) // a shared one that an erasure could not unlink
		if err := begin(path.Base(r.Database)); err != nil {
			return err
		}
		return w.Add(r)
	})
	for _, database := range s.Config.Catalog.Databases {
		if err == nil {
			err = begin(database.Name)
		}
	}
	for e := range withheld {
		if line := lines[path.Base(e.Database)]; line != nil {
			line.Withheld++
		}
	}
	return err
}

func (s *service) gatherStore(ctx context.Context, q archive.Question, planned journal.Holding, w *packing.Writer) error {
	if planned.Skipped != "" {
		w.Lack(q.Store, "it could not be searched: "+planned.Skipped)
		return nil
	}
	var line *packing.Store
	begin := func() (err error) {
		if file := "stores/" + q.Store; line == nil {
			if path.Base(q.Store) != q.Store {
				file = q.Store
			}
			line, err = w.Begin(q.Store, file+".json")
		}
		return err
	}
	summary, err := archive.Fetch(ctx, s.Bus.Conn, streams.StoreService(q.Store), q, func(r archive.Record) error {
		if err := begin(); err != nil {
			return err
		}
		return w.Add(r)
	})
	if err == nil && summary.Cannot {
		w.Lack(q.Store, fmt.Sprintf("this system has no way to give out its records (it has %d of yours)", planned.Total()))
	} else if err == nil {
		if err = begin(); err == nil {
			line.Unread, line.Withheld = summary.Unread, planned.Undetermined+planned.Unclear
		}
	}
	return err
}

// gatherDocuments adds the person's documents, the deleted ones too for as long as they are kept.
func (s *service) gatherDocuments(ctx context.Context, plan journal.Plan, w *packing.Writer) error {
	ids, err := s.docs.Concerning(ctx, plan)
	if err != nil {
		return err
	}
	var added []packing.Document
	for _, id := range ids {
		d, err := s.docs.Get(ctx, id)
		if documents.Unreadable(err) { // the plan has counted it, if anything of it is left
			continue
		} else if err != nil {
			return err
		} else if !d.Kept() || d.Owner.Copy || d.Owner.Verdict(plan) != person.Theirs {
			continue
		}
		secret, err := s.docs.Unseal(ctx, d)
		file := packing.Document{Name: secret.Name, Stored: d.Created, Deleted: d.State == documents.Deleted}
		if errors.Is(err, keyring.ErrNoKey) {
			err = documents.ErrContent // or it was destroyed just now, and the next try passes it over
		} else if err == nil {
			err = s.docs.Decrypt(ctx, id, secret, func(content io.Reader) error { return w.AddFile(len(added)+1, &file, content) })
		}
		if added = append(added, file); err != nil {
			return fmt.Errorf("%s: %w", id, err)
		}
	}
	line, err := w.Begin(journal.Documents, "documents.json")
	if err != nil {
		return err
	}
	planned := plan.Stores[journal.Documents]
	line.Unread, line.Withheld = planned.Unsure, planned.Undetermined+planned.Unclear
	for _, d := range added {
		if err := w.Describe(d); err != nil {
			return err
		}
	}
	return nil
}
