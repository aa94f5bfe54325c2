package lake

import (
	"reflect"
	"testing"
	"time"
)

// wipe empties every slice and map of a struct where it lies, and fails on one that the test left empty.
func wipe(t *testing.T, v reflect.Value) {
	for field, value := range v.Fields() {
		switch value.Kind() {
		case reflect.Struct:
			wipe(t, value)
		case reflect.Slice, reflect.Map:
			if value.Len() == 0 {
				t.Errorf("the test gives %s no content", field.Name)
			}
			value.Clear()
		}
	}
}

func readsAfresh[M any, E comparable, P manifest[M, E]](r rig, folder Folder[M, E, P], manifests ...M) {
	for _, want := range manifests {
		_, err := folder.update(r.t.Context(), func(m P, _ pages[E]) error { *m = *P(&want).clone(); return nil })
		r.must(err)
		for range 3 {
			got, err := folder.Manifest(r.t.Context())
			if err != nil || !reflect.DeepEqual(*got, want) {
				r.t.Fatalf("got %+v, %v; want %+v", *got, err, want)
			}
			wipe(r.t, reflect.ValueOf(got).Elem())
		}
	}
}

func TestAManifestIsIndependentOfItsEarlierReaders(t *testing.T) {
	head := Head{Pending: []string{"old"}, Locked: map[string]time.Time{"old": {}}, Lingering: []Replaced{{ID: "r", Keys: []string{"old"}}}}
	a, b := File{Key: "a"}, File{Key: "b"}
	names := Names{map[string]int64{"a": 1, "b": 1}, map[string]string{"a": "b"}, []string{"b"}}
	r := newRig(t)
	readsAfresh(r, r.Log("a/b/c"), Log{Head: head, Names: names, Segments: []Segment{{File: a}}}, Log{Head: head, Names: names, Segments: []Segment{{File: b}}})
	readsAfresh(r, r.folder, Cache{Head: head, Names: names, Parts: []File{a}, Runs: []File{b}, Deferred: []Deferred{{Request: "r"}}},
		Cache{Head: head, Names: names, Parts: named("part", 200), Runs: []File{b}, Deferred: []Deferred{{Request: "r"}}})
}
