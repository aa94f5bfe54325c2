package stored

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

type plain struct {
	Name string    `json:"name"`
	At   time.Time `json:"at,omitzero"`
}

type third plain

func (third) StoredFormat() int { return 3 }

type byPointer plain

func (*byPointer) StoredFormat() int { return 2 }

func writtenAs[T any](t *testing.T, value T, want string) {
	t.Helper()
	if data, err := Encode(value); err != nil || !strings.HasPrefix(string(data), `{"format":`+want+`,`) {
		t.Errorf("%T is written as %s, %v; want format %s", value, data, err, want)
	}
}

func TestEachTypeIsWrittenInItsOwnFormat(t *testing.T) {
	writtenAs(t, plain{}, "1")
	writtenAs(t, "text", "1")
	writtenAs(t, third{}, "3")
	writtenAs(t, (*third)(nil), "3")
	writtenAs(t, byPointer{}, "2")
}

func TestATypeIsReadUpToItsFormat(t *testing.T) {
	for _, format := range []string{"1", "2", "3"} {
		if got, err := Decode[third]("k", []byte(`{"format":`+format+`,"data":{"name":"a"}}`)); err != nil || got.Name != "a" {
			t.Errorf("format %s gives %+v, %v", format, got, err)
		}
	}
}

func TestARecordThatIsRefusedGivesNoPartOfItself(t *testing.T) {
	for record, newer := range map[string]bool{
		`{"format":4,"data":{"name":"a"}}`:           true,
		`{"format":4,"data":["another shape"]}`:      true,
		`{"data":{"name":"a","at":"?"},"format":4}`:  true,
		`{"format":3,"data":{"name":"a","at":"?"}}`:  false,
		`{"data":{"name":"a"}}`:                      false,
		`{"format":3,"data":{"name":"a"}, cut short`: false,
	} {
		got, err := Decode[third]("k", []byte(record))
		if err == nil || got != (third{}) || errors.Is(err, ErrNewer) != newer ||
			strings.HasSuffix(err.Error(), "upgrade expunge") != newer || strings.HasSuffix(err.Error(), "is damaged") == newer {
			t.Errorf("%s gives %+v, %v", record, got, err)
		}
	}
}

func TestANewerRecordIsNeitherMissingNorWrittenOver(t *testing.T) {
	ctx := t.Context()
	store, err := blob.OpenFolder(t.TempDir())
	if err == nil {
		err = Put(ctx, store, "k", third{Name: "newer"})
	}
	if err != nil {
		t.Fatal(err)
	}
	_, get := GetOrZero[plain](ctx, store, "k")
	_, create := Create(ctx, store, "k", plain{})
	_, update := Update(ctx, store, "k", func(*plain, bool) error { return errors.New("the change was run") })
	for name, err := range map[string]error{"GetOrZero": get, "Create": create, "Update": update, "Put": Put(ctx, store, "k", plain{})} {
		if !errors.Is(err, ErrNewer) || errors.Is(err, blob.ErrNotFound) {
			t.Errorf("%s gives %v", name, err)
		}
	}
	if got, err := Get[third](ctx, store, "k"); err != nil || got.Name != "newer" {
		t.Errorf("the record is now %+v, %v", got, err)
	}
}

func TestNoFlippedBitOrCutChangesWhatARecordSays(t *testing.T) {
	want := map[string]map[string]any{"plan": {"entity": "17592186045418", "serial": "3", "sum": "x"}}
	record, err := Encode(want)
	record = Numbered(Numbered(record, 6, 5), 7, 4)
	if serial, marked := Serial(record); err != nil || serial != 7 || marked != 4 {
		t.Fatalf("%s, %v", record, err)
	}
	for bit := range 8 * len(record) {
		flipped := bytes.Clone(record)
		flipped[bit/8] ^= 1 << (bit % 8)
		for _, harmed := range [][]byte{flipped, record[:bit/8]} {
			if got, err := Decode[map[string]map[string]any]("k", harmed); err == nil && !reflect.DeepEqual(got, want) {
				t.Errorf("%s reads as %v", harmed, got)
			}
		}
	}
}
