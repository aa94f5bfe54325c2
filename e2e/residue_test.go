package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
)

type finding struct{ Store, Place string }

type report struct {
	Clean    bool
	Findings []finding
}

// past is what the stores held before an erasure.
type past struct {
	dir           string // a copy of the data folder
	segment, part string // files with the person's name, relative to dir
	message       *jetstream.RawStreamMsg
}

func (b *bank) remember(p person) past {
	b.t.Helper()
	old := past{dir: b.t.TempDir()}
	for _, msg := range b.messages("devices") {
		if bytes.Contains(msg.Data, []byte(p.model)) {
			old.message = msg
		}
	}
	b.stop()
	defer b.start()
	must(b.t, os.CopyFS(old.dir, os.DirFS(b.path())))
	for _, place := range b.search(p.name) {
		if file := strings.TrimPrefix(place, "data/"); strings.HasPrefix(file, "lake/logs/") {
			old.segment = file
		} else if strings.HasPrefix(file, "lake/caches/") {
			old.part = file
		}
	}
	if old.segment == "" || old.part == "" || old.message == nil {
		b.t.Fatalf("the person is not in every store: %+v", old)
	}
	return old
}

// putFile copies an old file to a path in the running fleet's folder. No sync
// may follow, since that sweeps orphans.
func (old past) putFile(f *fleet, file, to string) string {
	content, err := os.ReadFile(filepath.Join(old.dir, file))
	must(f.t, err)
	must(f.t, os.MkdirAll(filepath.Dir(to), 0o700))
	must(f.t, os.WriteFile(to, content, 0o600))
	return to
}

// putFolder replaces the files of a store that the fleet keeps open.
func (old past) putFolder(f *fleet, folder string) {
	f.stop()
	must(f.t, os.RemoveAll(f.path(folder)))
	must(f.t, os.CopyFS(f.path(folder), os.DirFS(filepath.Join(old.dir, folder))))
	f.start()
}

func TestADeepVerificationNamesPlantedResidue(t *testing.T) {
	t.Parallel()
	b := openBank(t, 8)
	p := b.people[2]
	old := b.remember(p)
	r := b.erase("email=" + p.email)
	b.mustHaveErased(p)
	b.stop()

	for _, c := range []struct {
		name, store string
		plant       func(*fleet) (place string)
	}{
		{"a segment under its old name", "segments", func(f *fleet) string {
			return old.putFile(f, old.segment, f.path(old.segment))
		}},
		{"a segment over a current one", "segments", func(f *fleet) string {
			return old.putFile(f, old.segment, f.avroFiles("logs/" + brazil)[0])
		}},
		{"a segment astray in the lake", "lake", func(f *fleet) string {
			return old.putFile(f, old.segment, f.path("lake/exports/copy.bak"))
		}},
		{"a segment in another database's folder", "segments", func(f *fleet) string {
			return old.putFile(f, old.segment, f.path("lake/logs", cards, filepath.Base(old.segment)))
		}},
		{"a cache part under its old name", "cache", func(f *fleet) string {
			return old.putFile(f, old.part, f.path(old.part))
		}},
		{"a cache part over a current one", "cache", func(f *fleet) string {
			return old.putFile(f, old.part, f.avroFiles("caches/" + brazil)[0])
		}},
		{"the source's files", "source", func(f *fleet) string {
			f.run(done, "pause", "excisor") // or the fleet would erase it again by itself
			old.putFolder(f, "databases/"+brazil)
			return brazil
		}},
		{"the served tables' files", "table", func(f *fleet) string {
			must(f.t, os.RemoveAll(f.path("journal/marks/tables"))) // or the fleet would compute them again by itself
			old.putFolder(f, "tables")
			return "devices row " + strings.TrimPrefix(old.message.Subject, "expunge.datasets.devices.")
		}},
		{"a general dataset's message", "stream", func(f *fleet) string {
			ack, err := f.jetStream().Publish(f.t.Context(), old.message.Subject, old.message.Data)
			must(f.t, err)
			return fmt.Sprint(ack.Stream, " message ", ack.Sequence)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFleet(t, bankConfig)
			must(t, os.CopyFS(f.path(), os.DirFS(b.path())))
			f.start()
			f.sync() // the sweep that a start brings is over
			clean := decode[report](t, f.run(done, "verify", r.ID, "--deep", "--json").stdout)
			equal(t, "the report before planting", clean, report{Clean: true, Findings: []finding{}})

			place := c.plant(f)
			o := f.run(failed, "verify", r.ID, "--deep", "--json")
			found := decode[report](t, o.stdout)
			if found.Clean || !slices.ContainsFunc(found.Findings, func(x finding) bool { return x.Store == c.store && strings.HasSuffix(x.Place, place) }) {
				t.Errorf("the report does not name %s %s:\n%s", c.store, place, o.stdout)
			}
			plain := f.run(failed, "verify", r.ID, "--deep")
			mentions(t, plain.stdout, place)
			if holds([]byte(o.stdout+o.stderr+plain.stdout+plain.stderr), p.secrets()) {
				t.Errorf("a report repeats an erased value:\n%s\n%s", o.stdout, plain.stdout)
			}
		})
	}
}
