// Package lakes tests Parquet stores in a whole fleet.
package lakes

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/parquet/flatfile"
)

const (
	kinds = "identifiers: {email: {match: email}, customer-id: {match: integer}}\n"

	ana, bo = "ana@example.com", "bo@example.com"
)

// lake is a fleet with one store, named clicks.
type lake struct {
	*scenario.World
	dir string
}

// newLake returns one that is not started, given the store's settings but for its location.
func newLake(t *testing.T, settings string) lake {
	t.Parallel()
	dir := t.TempDir()
	return lake{scenario.New(t, fmt.Sprintf(kinds+"stores: [{name: clicks, type: parquet, location: %q, %s}]\n", dir, settings)), dir}
}

func (l lake) put(name, header string, rows ...string) { l.write(name, flatfile.Of(header, rows...)) }

// write moves a file in, as a careful writer does.
func (l lake) write(name string, data []byte) {
	path, temporary := filepath.Join(l.dir, name), filepath.Join(l.T.TempDir(), "file")
	l.Must(os.MkdirAll(filepath.Dir(path), 0o755))
	l.Must(os.WriteFile(temporary, data, 0o644))
	l.Must(os.Rename(temporary, path))
}

func (l lake) read(name string) []byte {
	data, err := os.ReadFile(filepath.Join(l.dir, name))
	l.Must(err)
	return data
}

// has fails unless the location has just these: each row as "folder: values", and the name of whatever else is there.
func (l lake) has(want ...string) {
	l.T.Helper()
	var got []string
	l.Must(fs.WalkDir(os.DirFS(l.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if inside, _ := os.ReadDir(filepath.Join(l.dir, name)); err != nil || name == "." || len(inside) > 0 {
			return err
		} else if entry.IsDir() {
			got = append(got, name+"/")
		} else if rows := rowsOf(l.read(name)); len(rows) == 0 {
			got = append(got, name)
		} else {
			for _, row := range rows {
				got = append(got, strings.TrimPrefix(filepath.Dir(name)+": ", ".: ")+row)
			}
		}
		return nil
	}))
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		l.T.Errorf("the location has %q, want %q", got, want)
	}
}

func rowsOf(data []byte) (rows []string) {
	f, err := parquet.Open(func(offset, length int64) (io.ReadCloser, error) {
		return io.NopCloser(bytes.NewReader(data[offset : offset+length])), nil
	}, int64(len(data)))
	if err != nil {
		return nil
	}
	v, _ := f.View(func(string) bool { return true }, nil)
	for group, g := range f.Groups {
		for n := range g.Rows {
			_ = v.Rows(group, slices.Values([]int{n}), func(row parquet.Row) error { // a row that cannot be read is missed
				var values []string
				for _, field := range v.Schema.Tree(row.Data).Children {
					text, _ := field.Plain.(string)
					values = append(values, text)
				}
				rows = append(rows, strings.Join(values, ","))
				return nil
			})
		}
	}
	return rows
}

// stalls fails unless a request is stalled, with some words among its causes.
func (l lake) stalls(request string, words ...string) {
	l.T.Helper()
	l.Call("POST /v1/sync", nil)
	r := l.Status(request)
	for _, word := range words {
		if !r.Stalled || !strings.Contains(fmt.Sprint(r.Stalls), word) {
			l.T.Errorf("the request is %s, with the stalls %+v; want %q", r.State, r.Stalls, word)
		}
	}
}

const (
	people = "person: true, identifiers: {customer-id: id, email: email}"
	// moved is the address that Ana has since she gave up her first.
	moved = "lima@example.com"
)

// withVisits adds a second store, whose rows have an address and a device.
func (l lake) withVisits(rows ...string) lake {
	visits := lake{l.World, l.T.TempDir()}
	l.Config = strings.NewReplacer(kinds, strings.Replace(kinds, "{", "{device: {match: exact, role: id}, ", 1),
		"stores: [", fmt.Sprintf("stores: [{name: visits, type: parquet, location: %q, identifiers: {email: email, device: device}}, ", visits.dir)).Replace(l.Config)
	visits.put("0.parquet", "email,device", rows...)
	return visits
}
