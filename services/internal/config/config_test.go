package config_test

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// base is a sound configuration of 11 lines.
const base = `identifiers:
  customer-id: {match: uuid}
  email: {match: email}
databases:
  - name: customers
    shards: [br/s0, mx/s0]
    tags: {customer/name: name, customer/email: email}
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: tagged, yields: {email: customer/email}}
      - {identifier: customer-id, attribute: customer/id, path: [device/_customer], erase: entity}
`

// profiles is a dataset of 5 lines.
const profiles = `datasets:
  - name: profiles
    database: customers
    key: customer/id
    attributes: [customer/name]
`

func swap(text, old, with string) string { return strings.Replace(text, old, with, 1) }

func parse(t *testing.T, text string) *config.Config {
	t.Helper()
	c, err := config.Parse("f.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// expectLines checks that err is an *Error whose lines start as given.
func expectLines(t *testing.T, err error, want ...string) {
	t.Helper()
	if _, ok := errors.AsType[*config.Error](err); !ok {
		t.Fatalf("got %v; want a *config.Error", err)
	}
	if !slices.EqualFunc(strings.Split(err.Error(), "\n"), want, strings.HasPrefix) {
		t.Errorf("got:\n%v\nwant:\n%s", err, strings.Join(want, "\n"))
	}
}

func expectEqual(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v; want %+v", got, want)
	}
}

func settings(c *config.Config) []any { return []any{c.Segments, c.Cache, c.Excisor, c.Policy} }

var usualChecks = config.IdentityCheck{Methods: []string{"signed-in", "email-link", "call-back", "document", "in-person"}}

func TestDefaultsAreFilledIn(t *testing.T) {
	c := parse(t, base+profiles+"cache:\n")
	expectEqual(t, settings(c), []any{
		config.Segments{MaxDatoms: 50_000, Interval: 5 * time.Second},
		config.Cache{PartDatoms: 50_000},
		config.Excisor{BatchDatoms: 4_000, SyncTimeout: 10 * time.Minute},
		config.Policy{IdentityCheck: usualChecks, Review: config.ReviewAuto},
	})
	want := config.Dataset{
		Name: "profiles", Database: "customers", Key: "customer/id", Attributes: []string{"customer/name"},
		Clearance: config.PII, Mode: config.LoadedAndPropagated,
	}
	got, _ := c.Dataset("profiles")
	expectEqual(t, got, want)
	expectEqual(t, c.DatasetsOf("customers"), []config.Dataset{want})
	if _, ok := c.Dataset("customers"); ok || c.DatasetsOf("cards") != nil {
		t.Error("found a dataset that is not configured")
	}
}

func TestSettingsAreRead(t *testing.T) {
	c := parse(t, base+`
segments: {max_datoms: 1_000, interval: 250ms}
cache: {batch_window: 7d}
excisor: {batch_datoms: 010, sync_timeout: 1h30m}
policy: {review: manual, recovery_window: 0}
`)
	expectEqual(t, settings(c), []any{
		config.Segments{MaxDatoms: 1000, Interval: 250 * time.Millisecond},
		config.Cache{BatchWindow: 168 * time.Hour, PartDatoms: 1000},
		config.Excisor{BatchDatoms: 10, SyncTimeout: 90 * time.Minute},
		config.Policy{IdentityCheck: usualChecks, Review: config.ReviewManual},
	})
}

func TestStarterHasNoWarningsAndStatesTheDefaults(t *testing.T) {
	c := parse(t, string(config.Starter()))
	expectEqual(t, c.Warnings(), []string(nil))
	expectEqual(t, settings(c), settings(parse(t, base+"policy: {submitters_cancel: own}")))
}

func encodeUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestEveryEncodingReadsAlikeAndKeepsItsLines(t *testing.T) {
	windows := func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }
	encodings := map[string]func(string) string{
		"BOM":              func(s string) string { return "\ufeff" + s },
		"CRLF":             windows,
		"CR":               func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
		"no last line end": strings.TrimSpace,
		"UTF-16LE":         func(s string) string { return encodeUTF16(binary.LittleEndian, "\ufeff"+windows(s)) },
		"UTF-16BE":         func(s string) string { return encodeUTF16(binary.BigEndian, "\ufeff"+s) },
		"unmarked UTF-16":  func(s string) string { return encodeUTF16(binary.LittleEndian, s) },
	}
	text := "# configuração\n" + base + profiles
	for name, encode := range encodings {
		t.Run(name, func(t *testing.T) {
			expectEqual(t, parse(t, encode(text)), parse(t, text))
			_, err := config.Parse("f.yaml", []byte(encode(text+"caches: {}\n")))
			expectLines(t, err, `f.yaml:18: unknown key "caches"`)
		})
	}
}

func TestOtherSpellingsMeanTheSame(t *testing.T) {
	text := base + profiles
	spellings := map[string]string{
		"colons":           strings.NewReplacer("customer/", ":customer/", "device/", ":device/").Replace(text),
		"document markers": "%YAML 1.2\n---\n" + text + "...\n",
		"empty document":   "---\n" + text + "---\n# nothing\n",
		"alias":            swap(swap(text, "attribute: customer/id", "attribute: &id customer/id"), "key: customer/id", "key: *id"),
		"merge": swap(swap(text, "{identifier: customer-id", "&by-id {identifier: customer-id"),
			"{identifier: customer-id, attribute: customer/id, path", "{<<: *by-id, yields: null, path"),
	}
	want := parse(t, text)
	for name, spelling := range spellings {
		t.Run(name, func(t *testing.T) {
			got := parse(t, spelling)
			expectEqual(t, got.Catalog, want.Catalog)
			expectEqual(t, got.Datasets, want.Datasets)
		})
	}
}

func TestNamesStayAsWritten(t *testing.T) {
	for _, name := range []string{"007", "true", "no", "1e3", "0x10"} {
		expectEqual(t, parse(t, swap(base, "customers", name)).Catalog.Databases[0].Name, name)
	}
}

func TestWarningsHaveTheirLines(t *testing.T) {
	c := parse(t, swap(swap(base, ", yields: {email: customer/email}", ""), "customer/name: name", ":customer/name: naem"))
	expectEqual(t, c.Warnings(), []string{
		`f.yaml:3: nothing yields identifier kind "email", so a request that does not give it misses what only it finds; add it to a resolver's yields`,
		"f.yaml:7: no action covers tag \"naem\", so `erase: tagged` leaves customer/name; did you mean \"name\"?",
	})
}

func TestLoadNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "expunge.yaml")
	_, err := config.Load(path)
	expectLines(t, err, path+": cannot read the configuration")
	if !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%v is not fs.ErrNotExist", err)
	}
	write(t, path, base+"polcy: {}\n")
	_, err = config.Load(path)
	expectLines(t, err, path+`:12: unknown key "polcy"`)
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}
