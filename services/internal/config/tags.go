package config

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/expunge-fleet/expunge/pkg/edn"
)

// includeTags replaces `tags: FILE` with the descriptions in that EDN file. With no such key, it takes those
// of a tags.edn beside the file of actions. Nobody named that one, so its faults are only warnings.
func includeTags(name string, root *node) (warnings []Problem, _ error) {
	find := func(key string) int {
		return slices.IndexFunc(root.entries, func(e entry) bool { return e.key == key })
	}
	if i := find("tags"); i >= 0 {
		e := &root.entries[i]
		if e.value.shape != scalar {
			return nil, nil
		}
		path := beside(name, e.value.text)
		data, err := readFile(path)
		if err != nil {
			return nil, e.refuse("cannot read the tags in %q: %v; give an EDN file's path, relative to this file", path, err)
		}
		e.value, err = parseTags(path, data)
		return nil, err
	}
	i := find("actions")
	if i < 0 || root.entries[i].value.shape != scalar {
		return nil, nil
	}
	path := beside(beside(name, root.entries[i].value.text), "tags.edn")
	data, err := readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return []Problem{place{file: path}.problem("no tag is described, since this cannot be read: %v", err)}, nil
	}
	tags, err := parseTags(path, data)
	if refusal, is := errors.AsType[*Error](err); is {
		for _, p := range refusal.Problems {
			p.Message = "no tag is described: " + p.Message
			warnings = append(warnings, p)
		}
		return warnings, nil
	}
	root.entries = append(root.entries, entry{root.entries[i].place, "tags", tags})
	return nil, err
}

const tagExample = `write {:name :email, :description "An e-mail address"}`

// parseTags reads a map for each tag, as actions are written, or one map from tags to their descriptions.
func parseTags(file string, data []byte) (*node, error) {
	values, err := readEDN(file, data)
	tags, lines := &node{place: place{file, 1}, shape: mapping}, map[string]int{}
	add := func(tag, description edn.Value) error {
		at, name := place{file, tag.Line}, bare(tag.Text)
		if description.Kind == edn.KindMap {
			description = field(description, "description", "doc")
		}
		switch {
		case !isName(tag):
			return at.refuse("a tag must be a keyword or a string; %s", tagExample)
		case description.Kind != edn.KindString:
			return at.refuse("tag %q needs a description, as a string; %s", name, tagExample)
		case lines[name] > 0:
			return at.refuse("tag %q is described twice, first on line %d; keep only one", name, lines[name])
		}
		lines[name], tags.entries = at.line, append(tags.entries, entry{at, name, &node{place: at, shape: scalar, text: description.Text}})
		return nil
	}
	for len(values) > 0 && err == nil {
		v, rest := values[0], values[1:]
		tag, inner := field(v, "tag", "name"), field(v, "tags")
		switch values = rest; {
		case isList(v):
			values = slices.Concat(v.Items, rest)
		case v.Kind != edn.KindMap:
			err = place{file, v.Line}.refuse("a tag must be a map; %s", tagExample)
		case len(v.Items) == 2 && (isList(inner) || inner.Kind == edn.KindMap):
			values = slices.Concat([]edn.Value{inner}, rest)
		// In a map of descriptions, name is a tag like any other.
		case isName(tag) && (tag.Kind != edn.KindString || field(v, "description", "doc").Kind != edn.KindNil && !strings.ContainsFunc(tag.Text, unicode.IsSpace)):
			err = add(tag, v)
		default:
			for i := 0; i < len(v.Items) && err == nil; i += 2 {
				err = add(v.Items[i], v.Items[i+1])
			}
		}
	}
	return tags, err
}

// field returns a map's value under the first of some keys that it has, in any namespace, or nil.
func field(v edn.Value, keys ...string) edn.Value {
	for _, key := range keys {
		for i := 0; v.Kind == edn.KindMap && i < len(v.Items); i += 2 {
			if text := v.Items[i].Text; text[strings.LastIndex(text, "/")+1:] == key {
				return v.Items[i+1]
			}
		}
	}
	return edn.Value{}
}

func isName(v edn.Value) bool {
	return (v.Kind == edn.KindKeyword || v.Kind == edn.KindSymbol || v.Kind == edn.KindString) && bare(v.Text) != ""
}

func isList(v edn.Value) bool {
	return v.Kind == edn.KindVector || v.Kind == edn.KindSet || v.Kind == edn.KindList
}

// beside resolves a path against the file that gives it.
func beside(file, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(file), path)
}

// finishTags drops the colons, and makes each description one line.
func finishTags(c *Config, r *report) {
	for _, written := range slices.Sorted(maps.Keys(c.Tags)) {
		description := strings.Join(strings.Fields(c.Tags[written]), " ")
		delete(c.Tags, written)
		if _, twice := c.Tags[bare(written)]; twice {
			r.fail("tags."+written, "tag %q is described twice, with and without a colon; keep only one", bare(written))
		}
		c.Tags[bare(written)] = description
	}
}

// StoreTags returns the tag of each personal field of a series or a configured store, given by the name that plans have for it.
func (c *Config) StoreTags(name string) map[string]string {
	tags := map[string]string{}
	for _, s := range c.Series {
		if "series/"+s.Name == name {
			maps.Copy(tags, s.Tags)
		}
	}
	for _, s := range c.Stores {
		if s.Name == name {
			collectTags(tags, "", s.settings)
		}
	}
	return tags
}

// collectTags finds the tags in a store's own settings, and in those of its tables.
func collectTags(tags map[string]string, prefix string, settings []entry) {
	for _, e := range settings {
		switch e.key {
		case "tags":
			for _, tagged := range e.value.entries {
				tags[prefix+tagged.key] = bare(tagged.value.text)
			}
		case "tables":
			for _, table := range e.value.items {
				if i := slices.IndexFunc(table.entries, func(e entry) bool { return e.key == "name" }); i >= 0 {
					collectTags(tags, table.entries[i].value.text+".", table.entries)
				}
			}
		}
	}
}
