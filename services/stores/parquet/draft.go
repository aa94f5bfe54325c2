package parquet

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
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
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// A draft goes by the first rows of some files.
const sampleFiles, sampleRows = 20, 1000

// sample is what the values at one path are like.
type sample struct {
	looks                  looks.Field
	values, numbers, uuids int
}

// draft implements store.Factory.Draft, for a source that is a folder or in S3.
func draft(ctx context.Context, source string) (_ string, err error) {
	at := config.Location(source)
	if scheme, _ := at.Split(); scheme == "" {
		if _, err := os.Stat(source); err != nil {
			return "", nil //nolint:nilerr // it is another type's, if anyone's
		}
		source, err = filepath.Abs(source)
		at = config.Location(source)
	} else if scheme != "s3" {
		return "", nil
	}
	aws := config.AWS{Region: os.Getenv("EXPUNGE_AWS_REGION"), S3Endpoint: os.Getenv("EXPUNGE_AWS_S3_ENDPOINT")} // there is no configuration yet
	s := open(boot.Env{Config: &config.Config{AWS: aws}}, "", config.Series{Location: at})
	defer s.hide(&err)
	samples := map[string]*sample{}
	if err == nil {
		err = s.sample(ctx, samples)
	}
	if err != nil {
		return "", err
	}
	return drafted(at, samples)
}

func (s *folder) sample(ctx context.Context, samples map[string]*sample) error {
	v, err := s.list(ctx, &manifest{})
	if err != nil {
		return err
	}
	files := slices.DeleteFunc(v.objects, func(o *object) bool { return o.fault != "" || !o.Current() })
	fault := ""
	for i := 0; i < len(files); i += max(1, len(files)/sampleFiles) {
		f := &file{object: files[i]}
		if f.File, err = s.footer(ctx, f.object); err == nil {
			f.view, err = f.View(everything, constantsOf(f.object.Key))
		}
		if err == nil {
			err = f.rows(ctx, []span{{0, sampleRows}}, func(_ int, row parquet.Row) error {
				f.view.Schema.Leaves(row.Data, nil, func(path, text string) { samples[path] = samples[path].with(path, text) })
				return nil
			})
		}
		if err != nil && !f.object.condemn(err) {
			return err
		} else if err != nil {
			fault = "; of one file, " + f.object.fault
		}
	}
	if len(samples) == 0 {
		return fmt.Errorf("%s has no Parquet file with rows to draft from%s", s.Location, fault)
	}
	return nil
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

// identifier returns the kind that a path seems to hold, if any. One that may be another party's, as referrer_email, is none.
func (s *sample) identifier(path string) (kind string, match catalog.Match) {
	words := looks.Words(path)
	last := looks.Hyphenated(path[strings.LastIndexAny(path, ".")+1:])
	if len(words) > 1 && looks.Person(words[0]) {
		last = strings.Join(words[1:], "-")
	}
	switch match = looks.Identifier(last); {
	case match != "":
		return match.String(), match
	case last != "id" || len(words) != 2 || !looks.Person(words[0]):
		return "", ""
	case s.numbers == s.values:
		return words[0] + "-id", catalog.Integer
	case s.uuids == s.values:
		return words[0] + "-id", catalog.UUID
	}
	return words[0] + "-id", catalog.Exact
}

var (
	tagOfLook = map[string]string{"email": "email", "cpf": "cpf", "card": "pan", "phone": "phone-number", "ip": "ip"}
	notInName = regexp.MustCompile(`[^a-z0-9]+`)
)

func drafted(at config.Location, samples map[string]*sample) (string, error) {
	paths, matches := map[string][]string{}, map[string]catalog.Match{}
	var tags, text strings.Builder
	for _, field := range slices.Sorted(maps.Keys(samples)) {
		s := samples[field]
		if _, valid := avro.ParsePath(field); !valid {
			continue
		} else if kind, match := s.identifier(field); kind != "" {
			paths[kind], matches[kind] = append(paths[kind], field), match
		}
		tag, why := looks.Tag(looks.Hyphenated(field), s.numbers < s.values, slices.ContainsFunc(looks.Words(field), looks.Person)), "its name"
		if found := slices.Sorted(maps.Keys(s.looks.Found())); tag == "" && len(found) > 0 {
			tag, why = tagOfLook[found[0]], "its values"
		}
		if tag != "" {
			fmt.Fprintf(&tags, "      %s: %s  # GUESS: by %s\n", looks.YAML(field), tag, why)
		}
	}
	if len(paths) == 0 {
		return "", errors.New("no column looks as if it held a person's id, e-mail address or CPF; write the store by hand, as docs/guides/parquet.md shows")
	}
	text.WriteString("identifiers:\n")
	for _, kind := range slices.Sorted(maps.Keys(paths)) {
		fmt.Fprintf(&text, "  %s: {match: %s}  # GUESS: from %s\n", kind, matches[kind], looks.YAML(paths[kind][0]))
	}
	name := strings.Trim(notInName.ReplaceAllString(strings.ToLower(path.Base(string(at))), "-"), "-")
	if name == "" || len(name) > 48 || slices.Contains([]string{"documents", "series", "backups"}, name) {
		name = config.Parquet
	}
	fmt.Fprintf(&text, "\nstores:\n  - name: %q\n    type: %s\n    location: %q\n    identifiers:\n", name, config.Parquet, at)
	for _, kind := range slices.Sorted(maps.Keys(paths)) {
		fmt.Fprintf(&text, "      %s: %s  # GUESS: by its name\n", kind, looks.YAML(strings.Join(paths[kind], " | ")))
	}
	text.WriteString("    erase: row  # GUESS: a row is all its person's. With tagged, it stays and loses the fields under tags\n")
	if tags.Len() > 0 {
		text.WriteString("    tags:\n" + tags.String())
	}
	return text.String(), nil
}
