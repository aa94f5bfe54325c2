// Package blobtest is the contract suite that every blob.Store passes.
package blobtest

import (
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Run runs the suite. open returns a new, empty store each time.
func Run(t *testing.T, open func(t *testing.T) blob.Store) {
	for _, c := range []struct {
		name string
		test func(*testing.T, blob.Store)
	}{
		{"an object reads back whole and in ranges", readsBack},
		{"a missing object is not found", missingIsNotFound},
		{"a failed put changes nothing", failedPut},
		{"a cancelled put stores nothing", cancelledPut},
		{"the stamp follows the bytes", stampFollowsBytes},
		{"listing is by prefix and in key order", listsInOrder},
		{"folders are those directly under a prefix", listsFolders},
		{"objects may be removed during a listing", removeWhileListing},
		{"remove takes only the named keys", removesOnlyNamed},
		{"an unfinished write is listed but not readable", unfinishedIsListed},
		{"remove destroys an unfinished write", removeDestroysUnfinished},
		{"every version is listed, and opens and goes by its name", versionsByName},
		{"a put like a missing object is a plain put", putLike},
		{"a put over some bytes replaces no others", putOver},
		{"remove can take only the unfinished writes, or an empty folder", removesBesideObjects},
		{"swap needs the current revision", swapNeedsRevision},
		{"racing swaps lose no update", racingSwaps},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(t, open(t)) })
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got error %v, want %v", what, err, want)
	}
}

func put(t *testing.T, s blob.Store, key, content string) blob.Info {
	t.Helper()
	info, err := s.Put(t.Context(), key, func(w io.Writer) error {
		_, err := io.WriteString(w, content)
		return err
	})
	must(t, err)
	return info
}

func wantContent(t *testing.T, s blob.Store, key, want string) {
	t.Helper()
	data, _, err := s.Read(t.Context(), key)
	must(t, err)
	if string(data) != want {
		t.Errorf("%s holds %.40q, want %.40q", key, data, want)
	}
}

func list(t *testing.T, s blob.Store, prefix string) []blob.Info {
	t.Helper()
	var infos []blob.Info
	for info, err := range s.List(t.Context(), prefix) {
		must(t, err)
		infos = append(infos, info)
	}
	return infos
}

// wantKeys compares a listing, in which an unfinished write's key ends in "?".
// It passes over the earlier versions of a current object, but no others.
func wantKeys(t *testing.T, s blob.Store, prefix string, want ...string) {
	t.Helper()
	var got []string
	infos := list(t, s, prefix)
	for _, info := range infos {
		if info.Version != "" && slices.ContainsFunc(infos, func(i blob.Info) bool { return i.Key == info.Key && i.Current() }) {
			continue
		}
		if info.Unfinished {
			info.Key += "?"
		}
		got = append(got, info.Key)
	}
	if !slices.Equal(got, want) {
		t.Errorf("under %q: got %q, want %q", prefix, got, want)
	}
}

func listsFolders(t *testing.T, s blob.Store) {
	for _, key := range []string{"a/one/x", "a/one/y", "a/two/deep/x", "a/plain", "ab/other/x"} {
		put(t, s, key, "content")
	}
	for prefix, want := range map[string][]string{"a/": {"one", "two"}, "a/one/": nil, "none/": nil} {
		got, err := s.Folders(t.Context(), prefix)
		if must(t, err); !slices.Equal(got, want) {
			t.Errorf("under %s are %q, want %q", prefix, got, want)
		}
	}
}
