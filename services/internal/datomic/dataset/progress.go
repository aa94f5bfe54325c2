package dataset

import (
	"cmp"
	"context"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// Progress returns the row in which a dataset's table says what the last pass was that
// changed a database's rows there. It is a tombstone of no database, so nothing serves it.
func Progress(database string, generation int64) table.Row {
	return table.Row{ID: "progress/" + database, Generation: generation}
}

// Table returns a database's rows in a dataset's table, as a thing with a mark.
func Table(tables table.Store, at config.Location, name, database string) marks.Thing {
	return marks.Thing{Name: "tables/" + name + "/" + database + ".json", Look: func(ctx context.Context) (marks.Position, error) {
		p := marks.Position{Where: fmt.Sprintf("the table of %s for %s in %s", name, database, cmp.Or(at, "the data folder"))}
		rows, err := tables.Get(ctx, name, Progress(database, 0).ID)
		for _, row := range rows {
			p.Serial = row.Generation
		}
		return p, err
	}}
}
