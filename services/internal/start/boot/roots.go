package boot

import (
	"context"
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/datomic/dataset"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
)

// Roots is the stores whose roots have marks. The journal keeps the marks of the others, and NATS
// those of the journal. A store that the process has not opened is nil.
type Roots struct{ Lake, Backups, Journal marks.Guard }

// Marks returns the marks that the journal keeps.
func (r Roots) Marks() *marks.Marks { return r.Lake.Marks }

// Setbacks returns whatever is missing, damaged or an earlier copy, in the stores that this process has opened.
func (e Env) Setbacks(ctx context.Context) ([]marks.Setback, error) {
	var things []marks.Thing
	for _, g := range []marks.Guard{e.Roots.Lake, e.Roots.Backups} {
		if g.Store == nil {
			continue
		}
		prefix := marks.Prefix + g.Setting + "/"
		for object, err := range e.Roots.Journal.List(ctx, prefix) {
			if err != nil {
				return nil, fmt.Errorf("list the marks: %w", err)
			} else if object.Current() {
				things = append(things, g.Root(strings.TrimPrefix(object.Key, prefix)))
			}
		}
	}
	for _, database := range e.Databases() {
		for _, d := range dataset.Of(e.Config, database) {
			if e.Table != nil {
				things = append(things, dataset.Table(e.Table, e.Config.Storage.Tables, d.Name, database))
			}
		}
	}
	setbacks, err := e.Roots.Marks().Survey(ctx, things...)
	if j := e.Roots.Journal; err == nil && j.Marks != nil {
		own, err := j.Marks.Survey(ctx, j.Root(journal.PulseKey), j.Root(journal.SigningKeyKey))
		return append(own, setbacks...), err
	}
	return setbacks, err
}

// Accept lets a thing go on from its setback.
func (r Roots) Accept(ctx context.Context, s marks.Setback) error {
	if strings.HasPrefix(s.Name, r.Journal.Setting+"/") {
		return r.Journal.Marks.Accept(ctx, s)
	}
	return r.Marks().Accept(ctx, s)
}
