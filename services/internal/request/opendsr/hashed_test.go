package opendsr

import (
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

func TestHashesAreOfferedOnlyForWhatADatabaseHolds(t *testing.T) {
	c := &catalog.Catalog{Databases: []catalog.Database{{Resolvers: []catalog.Resolver{{Identifier: "id", Yields: map[string]string{"email": "a/email"}}}}}}
	for kind, want := range map[string]bool{"id": true, "email": true, "android-id": false} {
		if slices.Contains(formats(c, kind), "sha256") != want {
			t.Errorf("%s has the formats %v", kind, formats(c, kind))
		}
	}
}

func TestAHashOfTwoValuesIsRefused(t *testing.T) {
	order := Order{Hashed: []Hashed{{Digest: api.Digest{Kind: "id"}}}}
	if _, err := order.Unhashed(func([]api.Digest) ([][]string, error) { return [][]string{{"a", "b"}}, nil }); err == nil {
		t.Error("one of them was taken")
	}
}
