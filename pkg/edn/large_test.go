package edn

import (
	"errors"
	"strings"
	"testing"
)

func TestALargeValueReadsAsASmallOneDoes(t *testing.T) {
	const item = "#:p{:name \"Zoë\\n\" :at #inst \"2012\" :tags #{1 2.5M \\a}} #_ 7 ; note\r\n"
	one, err := Parse([]byte(item))
	if err != nil {
		t.Fatal(err)
	}
	long := strings.Repeat("é", manyBytes)
	r := NewReader(strings.NewReader("\n[" + strings.Repeat(item, manyValues) + `] "` + long + `" :` + long + ` [` + strings.Repeat("1 ", manyValues) + "\n#{1 1}]"))
	all, err := r.Read()
	if err != nil || len(all.Items) != manyValues {
		t.Fatalf("got %d items, %v", len(all.Items), err)
	}
	for i, v := range all.Items {
		if v.String() != one.String() || v.Line != i+2 {
			t.Fatalf("item %d is %s at line %d", i, v, v.Line)
		}
	}
	for _, kind := range []Kind{KindString, KindKeyword} {
		if v, err := r.Read(); err != nil || v.Kind != kind || v.Text != long {
			t.Errorf("got %d bytes of kind %d, %v", len(v.Text), v.Kind, err)
		}
	}
	_, err = r.Read()
	if syntax, ok := errors.AsType[*SyntaxError](err); !ok || syntax.Line != manyValues+3 {
		t.Errorf("a duplicate in a large value: got %v", err)
	}
}
