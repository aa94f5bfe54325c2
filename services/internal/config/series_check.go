package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

func readSeriesSchema(r *report, path string, s *Series) *avro.Schema {
	if s.Schema == "" {
		return nil
	}
	var err error
	if !strings.HasPrefix(s.Schema, "{") {
		var data []byte
		if data, err = readFile(r.file(path, s.Schema)); err != nil {
			r.fail(path, "cannot read the schema %s: %v", s.Schema, err)
			return nil
		}
		s.Schema, err = decodeText(s.Schema, data)
	}
	var schema *avro.Schema
	if s.Schema = strings.TrimSpace(s.Schema); err == nil {
		schema, err = avro.ParseSchema([]byte(s.Schema))
	}
	if err = cmp.Or(err, goavroReads(s.Schema)); err != nil {
		r.fail(path, "the schema of series %q cannot be used: %v", s.Name, err)
		return nil
	}
	return schema
}

// goavroReads keeps the series from writing files that a stricter reader refuses.
func goavroReads(schema string) (err error) {
	defer func() {
		if recover() != nil {
			err = avro.Fault("goavro cannot read it; give each decimal a precision and a scale")
		}
	}()
	_, err = goavro.NewCodec(schema)
	return err
}

// Problems checks the settings that a Parquet store shares with a series, which then has no name.
// ofPeople means that each row stands for someone.
func (s Series) Problems(c *catalog.Catalog, ofPeople bool) []catalog.Problem {
	r := &report{}
	checkRows(c, r, "", s, nil, nil)
	checkParties(person.Shape{Parties: s.Parties, Person: ofPeople, Catalog: c}, r, "", s)
	for i := range r.byPath {
		r.byPath[i].Path, r.byPath[i].Message = strings.TrimPrefix(r.byPath[i].Path, "."), strings.TrimPrefix(r.byPath[i].Message, ".")
	}
	return r.byPath
}

func (s Series) called() string {
	if s.Name == "" {
		return "it"
	}
	return fmt.Sprintf("series %q", s.Name)
}

func checkRows(c *catalog.Catalog, r *report, path string, s Series, schema *avro.Schema, retention []Retention) {
	oneOf(r, path+".erase", s.Erase, EraseRow, EraseTagged)
	if s.Shared != "" {
		oneOf(r, path+".shared", s.Shared, catalog.SharedAsk, catalog.SharedErase, catalog.SharedUnlink)
	}
	if s.TimeUnit != "" {
		oneOf(r, path+".time_unit", s.TimeUnit, "s", "ms", "us", "ns")
	}
	r.add("", s.Keep.Check(path+".keep"))
	if s.Keep.IsZero() && s.Keep.Key != "" {
		r.fail(path+".keep", "keep needs a basis, for and from")
	}
	checkSeriesPaths(c, r, path, s, schema, retention)
	checkSeriesTags(c, r, path, s)
}

func checkSeriesPaths(c *catalog.Catalog, r *report, path string, s Series, schema *avro.Schema, retention []Retention) {
	var used []string
	check := func(at, text string, reach avro.Reach) {
		used = append(used, text)
		if p, ok := avro.ParsePath(text); !ok {
			r.fail(at, "%q is no path into a row; write one such as person.email or partners[].cpf", text)
		} else if schema != nil && schema.Select(p, reach) == nil && !slices.Contains(s.Optional, text) {
			r.fail(at, "the schema of series %q has no value at %s; correct the path, with [] after each list", s.Name, text)
		}
	}
	if len(s.Identifiers) == 0 {
		r.fail(path+".identifiers", "%s has no identifiers; say where one is in a row, as in {email: person.email}", s.called())
	}
	for kind := range s.Identifiers {
		at := path + ".identifiers." + kind
		if _, known := c.Identifiers[kind]; !known {
			r.fail(at, "unknown identifier kind %q; declare it under identifiers", kind)
		}
		for _, text := range s.Paths(kind) {
			check(at, text, avro.Identifiers)
		}
	}
	for text, encoding := range s.Bytes {
		if oneOf(r, path+".bytes."+text, encoding, spelling.BigEndian, spelling.DotNet, spelling.Text); !slices.Contains(used, text) {
			r.fail(path+".bytes."+text, "%q is not a path under identifiers; spell it as it is there", text)
		}
	}
	for text := range s.Tags {
		check(path+".tags."+text, text, avro.Anything)
	}
	for i, text := range s.Optional {
		if !slices.Contains(used, text) {
			r.fail(fmt.Sprintf("%s.optional[%d]", path, i), "%q is not a path under identifiers or tags; spell it as it is there", text)
		}
	}
	single := func(at, text, what string) {
		if strings.Contains(text, avro.Each) {
			r.fail(at, "a row has one %s, so its path cannot have []", what)
		} else if text != "" {
			check(at, text, avro.Scalars)
		}
	}
	single(path+".time", s.Time, "time")
	single(path+".keep.from", s.Keep.From, "date")
	single(path+".keep.key", s.Keep.Key, "key")
	for i, rule := range retention {
		if rule.Series == s.Name {
			single(fmt.Sprintf("retention[%d].from", i), rule.From, "date")
		}
	}
}

func checkSeriesTags(c *catalog.Catalog, r *report, path string, s Series) {
	action, hasDefault := c.Action("")
	covered := false
	for text, tag := range s.Tags {
		s.Tags[text] = bare(tag)
		covered = covered || slices.Contains(action.Tags, bare(tag))
		if s.Clearance == General {
			r.fail(path+".tags."+text, "general series %q has %s, which is tagged %s; set `clearance: pii`", s.Name, text, tag)
		}
	}
	if s.Erase != EraseTagged {
		return
	}
	if len(s.Tags) == 0 || hasDefault && !covered {
		r.fail(path+".erase", "`erase: tagged` would erase nothing from %s; give its fields tags that the action covers, or use `erase: row`", s.called())
	}
	for kind := range s.Identifiers {
		for _, text := range s.Paths(kind) {
			// An element with no tagged field goes whole.
			list := text[:strings.LastIndex(text, "]")+1]
			cleared := slices.ContainsFunc(slices.Collect(maps.Keys(s.Tags)), func(field string) bool { return strings.HasPrefix(field, list) })
			if _, tagged := s.Tags[text]; cleared && !tagged && slices.Contains(action.Tags, kind) {
				r.add("", []catalog.Problem{{Path: path + ".identifiers." + kind, Warning: true,
					Message: fmt.Sprintf("%s keeps %s after an erasure, since it is not under tags; add it there", s.called(), text)}})
			}
		}
	}
}

// checkParties checks those of the row, and those of each list whose elements have identifiers.
func checkParties(shape person.Shape, r *report, path string, s Series) {
	list := func(text string) string { return text[:strings.LastIndex(text, "]")+1] }
	identifiers, configured := map[string][]person.Field{}, map[string][]string{}
	for _, kind := range slices.Sorted(maps.Keys(s.Identifiers)) {
		for _, text := range s.Paths(kind) {
			identifiers[list(text)] = append(identifiers[list(text)], person.Field{Name: text, Kind: kind})
		}
	}
	for _, text := range s.Personal() {
		in := list(text)
		for in != "" && identifiers[in] == nil {
			in = list(in[:len(in)-1])
		}
		configured[in] = append(configured[in], text)
	}
	for text := range s.Parties {
		if !slices.Contains(s.Personal(), text) {
			r.fail(path+".parties."+text, "%q is not a path under identifiers or tags; spell it as it is there", text)
		}
	}
	for in, fields := range identifiers {
		for _, problem := range shape.Sides(fields).Check(configured[in]) {
			problem.Path = path + "." + problem.Path
			r.add("", []catalog.Problem{problem})
		}
	}
}
