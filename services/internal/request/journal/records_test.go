package journal

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

func TestAPartsNamesComeBackWhateverTheirNumber(t *testing.T) {
	var part Part
	for n := range 9 {
		data, err := stored.Encode(part)
		if got, failure := stored.Decode[Part]("part", data); err != nil || failure != nil || !slices.Equal(got.Named, part.Named) || !strings.HasPrefix(string(data), fmt.Sprint(`{"format":`, min(n, 1)+1)) {
			t.Errorf("%v is written as %s, and read as %v: %v, %v", part.Named, data, got.Named, err, failure)
		}
		part.Named = append(part.Named, Record(n)<<60|0xabc)
	}
}

func TestAPartOfFormat1StillNamesItsRecords(t *testing.T) {
	const taken, asked, other = "f0e1d2c3b4a5968778695a4b3c2d1e0f", "0123456789abcdef0123456789abcdef", "f0e1d2c3b4a5968678695a4b3c2d1e0f"
	store, err := blob.OpenFolder(t.TempDir())
	if err == nil {
		_, err = store.Swap(t.Context(), storeKey("r", "store", "shop", 1), []byte(`{"format":1,"data":{"named":["`+asked+`","`+taken+`"],"asked":["`+asked+`"]}}`), "")
	}
	part, failure := Journal{Store: store}.Part(t.Context(), "r", "shop", 1)
	if err != nil || failure != nil || !part.Named.Has(taken) || !part.Named.Has(asked) || part.Named.Has(other) || !part.Asked.Has(asked) || part.Asked.Has(taken) {
		t.Errorf("it is read as %+v: %v, %v", part, err, failure)
	}
}
