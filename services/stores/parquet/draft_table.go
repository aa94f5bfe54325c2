package parquet

import (
	"context"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// A draft goes by the first rows of some files, and of one with each set of columns.
const sampleFiles, sampleRows = 20, 1000

// copySuffix matches the end of a folder's name that does not say what its rows are, as in customers_dump.
var copySuffix = regexp.MustCompile(`(?i)([_.-](dump|export|snapshot|backup|copy|latest|raw|full|daily|parquet|v?\d+))+$`)

// sample is what the values at one path are like.
type sample struct {
	looks                  looks.Field
	values, numbers, uuids int
}

// sample returns that of each path, and the files that it has read.
func (l *lake) sample(ctx context.Context, t table) (samples map[string]*sample, read []*file, _ error) {
	samples, seen := map[string]*sample{}, map[string]bool{}
	for i, o := range t.objects {
		if o.fault != "" || seen[l.columns[o]] && i%max(1, len(t.objects)/sampleFiles) != 0 {
			continue
		}
		f, err := l.openFile(ctx, o, everything)
		if err == nil && f.Rows > 0 {
			seen[l.columns[o]], read = true, append(read, &file{object: o, view: &parquet.View{Schema: f.view.Schema}})
			err = f.rows(ctx, []span{{0, sampleRows}}, func(_ int, row parquet.Row) error {
				f.view.Schema.Leaves(row.Data, nil, func(path, text string) { samples[path] = samples[path].with(path, text) })
				return nil
			})
		}
		if err != nil && !o.condemn(err) {
			return nil, nil, err
		}
	}
	return samples, read, nil
}

func (s *sample) with(path, text string) *sample {
	if s == nil {
		s = &sample{looks: looks.Of(path)}
	}
	s.looks.Add(text)
	if _, err := strconv.ParseInt(text, 10, 64); err == nil {
		s.numbers++
	} else if uuid.Validate(text) == nil {
		s.uuids++
	}
	s.values++
	return s
}

// identifier returns the kind that a path seems to hold, if any, given what a row is. One that may be another party's, as referrer_email, is none.
func (s *sample) identifier(path, row string) (kind, rule string) {
	words := looks.Words(path)
	last := looks.Hyphenated(path[strings.LastIndexAny(path, ".")+1:])
	if own := looks.Words(last); len(own) == 2 && own[1] == "id" { // what it is nested in names only its party
		words = own
	}
	if len(words) == 1 {
		words = []string{row, words[0]}
	} else if len(words) > 1 && looks.Person(words[0]) {
		last = strings.Join(words[1:], "-")
	}
	match := looks.Identifier(last)
	if match == "" && !looks.Person(row) { // a person's row would make such an address theirs in every store
		match = looks.Sender(last)
	}
	switch {
	case match != "":
		return match.String(), match.String()
	case last != "id" || len(words) != 2 || !looks.Person(words[0]):
		return "", ""
	case s.numbers == s.values:
		return words[0] + "-id", catalog.Integer.String()
	case s.uuids == s.values:
		return words[0] + "-id", catalog.UUID.String()
	}
	return words[0] + "-id", catalog.Exact.String() + ", role: id"
}

// tag returns the one that a path seems to call for, if any.
func (s *sample) tag(path, row string) (tag, why string) {
	tag = looks.Tag(looks.Hyphenated(path), s.numbers < s.values, slices.ContainsFunc(append(looks.Words(path), row), looks.Person))
	if found := slices.Sorted(maps.Keys(s.looks.Found())); tag == "" && len(found) > 0 {
		return looks.TagOfLook[found[0]], "its values"
	}
	return tag, "its name"
}

func (f *file) has(path string, reach avro.Reach) bool {
	parsed, _ := avro.ParsePath(path) // a draft has only valid ones
	return f.view.Schema.Select(parsed, reach) != nil
}

// drafted returns the draft of one table, which is empty if the table has no identifier.
func (l *lake) drafted(ctx context.Context, t table) (string, error) {
	samples, read, err := l.sample(ctx, t)
	if err != nil {
		return "", err
	}
	paths, row := map[string][]string{}, looks.Singular(copySuffix.ReplaceAllString(l.name(t), ""))
	var text, tags strings.Builder
	var identifying, optional []string
	for _, path := range slices.Sorted(maps.Keys(samples)) {
		if _, valid := avro.ParsePath(path); !valid {
			continue
		}
		kind, rule := samples[path].identifier(path, row)
		if kind != "" {
			if identifying, paths[kind] = append(identifying, path), append(paths[kind], path); len(paths[kind]) == 1 {
				fmt.Fprintf(&text, "  %s: {match: %s}  # GUESS: from %s\n", kind, rule, looks.YAML(path))
			}
		}
		tag, why := samples[path].tag(path, row)
		if tag != "" {
			fmt.Fprintf(&tags, "      %s: %s  # GUESS: by %s\n", looks.YAML(path), tag, why)
		}
		if kind+tag != "" && slices.ContainsFunc(read, func(f *file) bool { return !f.has(path, avro.Anything) }) {
			optional = append(optional, looks.YAML(path))
		}
	}
	if len(paths) == 0 {
		l.leaveOut(l.mask(l.location(t)), "no column looks as if it held a person's id, e-mail address or CPF")
		return "", nil
	}
	fmt.Fprintf(&text, "\nstores:\n  - name: %s\n    type: %s\n    location: %q\n    identifiers:\n", looks.StoreName(l.name(t), config.Parquet), config.Parquet, l.location(t))
	for _, kind := range slices.Sorted(maps.Keys(paths)) {
		fmt.Fprintf(&text, "      %s: %s  # GUESS: by its name\n", kind, looks.YAML(strings.Join(paths[kind], " | ")))
	}
	// A contact's row may have the id of the customer whose contact it is.
	anothers := func(kind string) bool { return strings.HasSuffix(kind, "-id") && kind != row+"-id" }
	if looks.Person(row) && len(paths) > 1 && len(paths) == len(identifying) && !slices.ContainsFunc(slices.Collect(maps.Keys(paths)), anothers) {
		text.WriteString("    person: true  # GUESS: each row stands for someone, so one of its identifiers leads to the others\n")
	}
	if len(optional) > 0 {
		fmt.Fprintf(&text, "    optional: [%s]  # GUESS: some files lack these. Check that they have no other name there\n", strings.Join(optional, ", "))
	}
	text.WriteString("    erase: row  # GUESS: the whole row is the person's data. `tagged` would keep it, and clear the fields under tags\n")
	if tags.Len() > 0 {
		text.WriteString("    tags:\n" + tags.String())
	}
	for _, f := range read {
		if !slices.ContainsFunc(identifying, func(path string) bool { return f.has(path, avro.Identifiers) }) {
			fmt.Fprintf(&text, "    # %q has none of these identifiers, and would stall every request. Add its own, or move it out of the location.\n", f.object.label)
		}
	}
	return text.String(), nil
}
