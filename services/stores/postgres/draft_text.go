package postgres

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// text returns the sketch as the sections of a configuration.
func (k *sketch) text(name, url string) string {
	var out strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&out, format+"\n", args...) }
	line("identifiers:")
	for _, kind := range slices.Sorted(maps.Keys(k.kinds)) {
		if k.kinds[kind] == catalog.Exact {
			line("  %s: {match: exact, role: id}  # GUESS: a primary key", kind)
		} else {
			line("  %s: {match: %s}  # GUESS: by its name and type", kind, k.kinds[kind])
		}
	}
	line("\nstores:\n  - name: %s\n    type: postgres\n    url: %s", looks.YAML(name), url)
	line("    # verify: {url: env:READ_ONLY_URL}  # a role that can only read, for the process that checks each erasure")
	line("    reclaim: now  # it locks each table while it rewrites it; for a large one, write a time in UTC, as in \"sunday 03:00\"")
	line("    wal: 7d  # GUESS: how long the write-ahead log, its archive and the replicas keep a row")
	line("    tables:")
	if !slices.ContainsFunc(k.tables, func(t *sketched) bool { return t.person }) {
		line("      # NOT COVERED: rows that have only someone's id, since no table looks like one of people. If one is, give it")
		line("      # `person: true`, add a kind for its key under identifiers, and list the columns that hold that key.")
	}
	for _, t := range k.tables {
		if t.reached() {
			t.write(line)
		}
	}
	for _, t := range k.tables {
		if !t.reached() && len(t.tags) > 0 {
			line("      # Nothing leads from a person to %s, though %s may be personal.", looks.YAML(t.String()), looks.YAML(some(slices.Sorted(maps.Keys(t.tags)))))
		}
	}
	if len(k.closed) > 0 {
		line("      # The role may not read %s, so only names were looked at there.", looks.YAML(some(k.closed)))
	}
	return out.String()
}

func (t *sketched) write(line func(string, ...any)) {
	line("      - name: %s", looks.YAML(t.String()))
	if t.person {
		line("        person: true  # GUESS: each row stands for someone")
	}
	var pairs []string
	for _, kind := range slices.Sorted(maps.Keys(t.identifiers)) {
		pairs = append(pairs, kind+": "+looks.YAML(t.identifiers[kind]))
	}
	if pairs != nil {
		line("        identifiers: {%s}  # GUESS: by names and keys", strings.Join(pairs, ", "))
	}
	if t.via != nil {
		line("        via: %s  # GUESS: by the foreign key", looks.YAML(t.via.String()))
	}
	if t.inward {
		line("        shared: unlink  # GUESS: a row that someone else uses too stays as it is")
	}
	if len(t.tags) == 0 {
		line("        # erase: row  # GUESS: no column looks personal, so the rows stay, and are exported. This line would delete them")
		return
	}
	line("        erase: tagged  # GUESS: the rows stay, without these values. `row` would delete them\n        tags:")
	for _, c := range t.columns {
		if tag, has := t.tags[c.name]; has {
			line("          %s: %s  # GUESS: %s", looks.YAML(written(c.name)), tag[0], tag[1])
		}
	}
}
