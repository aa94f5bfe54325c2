package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/pkg/store/storetest"
)

func TestItPassesTheSuite(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Subject {
		folder := t.TempDir()
		return storetest.Subject{
			Config: &profiles{Folder: store.Path(folder), Identifiers: map[string]string{storetest.ID: "id", storetest.Email: "email"}},
			Put: func(row storetest.Row) {
				data, _ := json.Marshal(map[string]string{"name": row.Marker, "id": row.ID, "email": row.Email})
				if err := os.WriteFile(filepath.Join(folder, row.Marker+".json"), data, 0o600); err != nil {
					t.Fatal(err)
				}
			},
			Dump: func() (all string) {
				files, _ := filepath.Glob(filepath.Join(folder, "*"))
				for _, file := range files {
					data, err := os.ReadFile(file)
					if err != nil {
						t.Fatal(err)
					}
					all += string(data)
				}
				return all
			},
		}
	})
}
