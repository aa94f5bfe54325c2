package damage_test

import (
	"cmp"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// harm is one thing that happens to one path of the data folder.
type harm struct{ verb, path string }

var verbs = []string{"remove", "cut", "flip", "roll-back"}

// particular matches what differs between the files of one kind: ids, hashes, numbers and consumers' names.
var particular = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{32}|\b[a-z2-7]{16}\b|/[0-9a-f]{2}\b|\d+|obs/[^/]+`)

func (h harm) kind() string { return particular.ReplaceAllString(h.path, "*") }

func (h harm) String() string { return h.verb + " " + strings.ReplaceAll(h.kind(), "/", "|") }

// harms returns each harm that changes something, for one path of every kind in the folder. Of
// a kind's paths it takes the last written, which is the likeliest to matter.
func (s *story) harms(t *testing.T) (all []harm) {
	chosen, written := map[string]harm{}, map[string]time.Time{}
	err := filepath.Walk(s.late, func(path string, info fs.FileInfo, err error) error {
		path, _ = filepath.Rel(s.late, path)
		for _, verb := range verbs {
			h := harm{verb, path}
			if err == nil && path != "." && s.changes(h, info) && info.ModTime().After(written[h.String()]) {
				chosen[h.String()], written[h.String()] = h, info.ModTime()
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range slices.Sorted(maps.Keys(chosen)) {
		all = append(all, chosen[name])
	}
	return all
}

// changes is false for a harm that does nothing, or the same as another does.
func (s *story) changes(h harm, info fs.FileInfo) bool {
	early, late := filepath.Join(s.early, h.path), filepath.Join(s.late, h.path)
	if inside, _ := os.ReadDir(late); info.IsDir() && (len(inside) < 2 && filepath.Dir(h.path) != "." || h.verb == "cut" || h.verb == "flip") {
		return false
	} else if h.verb != "roll-back" {
		return info.Size() > 0
	} else if _, absent := os.Stat(early); absent != nil {
		return false
	}
	return !maps.Equal(contents(early), contents(late))
}

func contents(root string) map[string]string {
	files := map[string]string{}
	_ = filepath.WalkDir(root, func(path string, _ fs.DirEntry, _ error) error { // a folder reads as nothing
		data, _ := os.ReadFile(path)
		files[strings.TrimPrefix(path, root)] = string(data)
		return nil
	})
	return files
}

func (s *story) do(t *testing.T, h harm) {
	path := filepath.Join(s.dir, h.path)
	data, err := os.ReadFile(path)
	switch h.verb {
	case "remove":
		err = os.RemoveAll(path)
	case "roll-back":
		replace(t, path, filepath.Join(s.early, h.path))
		return
	case "cut":
		err = cmp.Or(err, os.WriteFile(path, data[:len(data)/2], 0o600))
	case "flip": // in the last record, for a file that has several
		data[len(data)-1-min(len(data)/2, 100)] ^= 1
		err = cmp.Or(err, os.WriteFile(path, data, 0o600))
	}
	if err != nil {
		t.Fatal(err)
	}
}

// reaches reports whether a harm is to a folder of the data folder, to something in it, or to one around it.
func (h harm) reaches(folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool {
		return strings.HasPrefix(h.path+"/", folder+"/") || strings.HasPrefix(folder+"/", h.path+"/")
	})
}
