package e2e

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// search returns the files, among the fleet's data and its log, that hold any of
// the values, raw or decoded. The paths are relative, such as data/lake/x.avro.
func (f *fleet) search(values ...string) (places []string) {
	f.t.Helper()
	must(f.t, filepath.WalkDir(f.root, func(path string, entry fs.DirEntry, err error) error {
		var content []byte
		if err == nil && entry.Type().IsRegular() {
			content, err = os.ReadFile(path)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // a running fleet removed it meanwhile
		}
		place := filepath.ToSlash(strings.TrimPrefix(path, f.root+string(filepath.Separator)))
		if holds(append(content, place...), values) {
			places = append(places, place)
		}
		return err
	}))
	return places
}

// holds decodes whatever starts as Avro, under any name, as far as it can be read.
func holds(content []byte, values []string) bool {
	decoded, _ := decodeAvro(content)
	for _, r := range decoded {
		content = append(append(content, 0), r.V...)
	}
	folded := bytes.ToLower(content)
	return slices.ContainsFunc(values, func(value string) bool {
		digits := strings.ReplaceAll(value, "-", "")
		if uuid, err := hex.DecodeString(digits); err == nil && len(uuid) == 16 {
			if bytes.Contains(content, uuid) || bytes.Contains(folded, []byte(digits)) {
				return true
			}
		}
		return bytes.Contains(folded, []byte(strings.ToLower(value)))
	})
}

// mustBeIn proves that the search can see a value in each of some folders.
func (f *fleet) mustBeIn(value string, folders ...string) {
	f.t.Helper()
	places := f.search(value)
	for _, folder := range folders {
		if !slices.ContainsFunc(places, func(place string) bool { return strings.HasPrefix(place, "data/"+folder+"/") }) {
			f.t.Errorf("%q is not found under %s, only in %v", value, folder, places)
		}
	}
}

func (f *fleet) mustBeNowhere(values ...string) {
	f.t.Helper()
	if places := f.search(values...); len(places) > 0 {
		f.t.Errorf("erased values are still in %v", places)
	}
}
