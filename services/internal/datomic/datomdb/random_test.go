package datomdb

import (
	"fmt"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/testkit/model"
)

func TestRandomHistoriesAgreeWithTheModel(t *testing.T) {
	for seed := range uint64(30) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			dir := t.TempDir()
			db := openIn(t, dir, onRequest)
			model.Compare(t, seed, model.Subject{Source: db, Reopen: func() source.Source {
				check(t, db.Close())
				db = openIn(t, dir, onRequest)
				return db
			}})
		})
	}
}
