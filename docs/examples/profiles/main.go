// Command profiles is an example of a store in a module of its own: a folder with
// one JSON file for each profile, such as {"id": "17", "email": "ana@example.com"}.
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/stores"
)

func main() {
	stores.Main(store.Factory{Type: "profiles", Assurance: store.Verified, Config: func() store.Config { return &profiles{} }})
}

// profiles is both the settings and the store.
type profiles struct {
	Folder store.Path `yaml:"folder"`
	// Identifiers gives the field that holds each kind.
	Identifiers map[string]string `yaml:"identifiers"`
}

func (p *profiles) Check(c *catalog.Catalog) (problems []catalog.Problem) {
	if p.Folder == "" || len(p.Identifiers) == 0 {
		problems = append(problems, catalog.Problem{Message: "it needs a folder and identifiers"})
	}
	for kind := range p.Identifiers {
		if _, known := c.Identifiers[kind]; !known {
			problems = append(problems, catalog.Problem{Path: "identifiers." + kind, Message: kind + " is no kind of identifier"})
		}
	}
	return problems
}

func (p *profiles) Open(context.Context, store.Resources) (store.Store, error) { return p, nil }

// each shows every profile to the matcher, and passes the matches on. A file that
// cannot be read fails the call: it may be the person's.
func (p *profiles) each(batch store.Batch, visit func(path string, m store.Match) error) (files int, _ error) {
	entries, err := os.ReadDir(string(p.Folder))
	if err != nil {
		return 0, err
	}
	for n, entry := range entries {
		path := filepath.Join(string(p.Folder), entry.Name())
		var profile map[string]string
		data, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue // it was erased meanwhile
		} else if err != nil || json.Unmarshal(data, &profile) != nil {
			return 0, fmt.Errorf("file %d of the folder is no readable profile", n+1) // its name may be personal
		}
		record := store.Record{Key: string(data), Person: true}
		for kind, field := range p.Identifiers {
			record.Fields = append(record.Fields, store.Field{Kind: kind, Value: profile[field]})
		}
		for _, m := range batch.Matcher.Match(record) {
			if err := visit(path, m); err != nil {
				return 0, err
			}
		}
	}
	return len(entries), nil
}

func (p *profiles) Plan(_ context.Context, batch store.Batch) ([]store.Found, error) {
	found := make([]store.Found, len(batch.Requests))
	_, err := p.each(batch, func(_ string, m store.Match) error {
		found[m.Request].Records++
		return nil
	})
	return found, err
}

func (p *profiles) Erase(ctx context.Context, batch store.Batch) ([]store.Erased, error) {
	erased := make([]store.Erased, len(batch.Requests))
	_, err := p.each(batch, func(path string, m store.Match) error {
		if m.Action != store.Remove {
			erased[m.Request].Err = errors.New("a profile is someone else's too, and can only go whole")
			return nil
		} else if err := ctx.Err(); err != nil {
			return err
		} else if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return errors.Unwrap(err) // without the path
		}
		erased[m.Request].Records++
		return nil
	})
	return erased, cmp.Or(err, p.sync())
}

// sync makes the removals outlast a power cut.
func (p *profiles) sync() error {
	folder, err := os.Open(string(p.Folder))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

func (p *profiles) Verify(_ context.Context, batch store.Batch) ([]store.Remains, error) {
	remains := make([]store.Remains, len(batch.Requests))
	files, err := p.each(batch, func(_ string, m store.Match) error {
		remains[m.Request].Findings = []store.Finding{{Place: string(p.Folder), Detail: "it still has a profile of the person"}}
		return nil
	})
	for i := range remains {
		remains[i].Read = []store.Read{{Places: files, Decoded: files}}
	}
	return remains, err
}
