package serieslake

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/avro"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

// Layout is where the configured paths lead in one schema. It is not safe for concurrent use.
type Layout struct {
	store       *Store
	schema      *avro.Schema
	identifiers []identifier
	tagged      []taggedField
	time        *avro.Selector
	hashes      map[[2]string]string // by kind and text
}

// rememberedHashes bounds what a layout keeps to spare hashing a value again.
const rememberedHashes = 1 << 16

type identifier struct {
	kind  string
	match catalog.Match
	at    *avro.Selector
	// list is the path of the elements that each stand for someone. It is empty if the row does.
	list avro.Path
	// clears is set if that someone has tagged fields, which then go in place of them.
	clears bool
	// record is the path of the record that holds it. rival is set if another record
	// has an identifier of the same kind, as a sender's and a recipient's do.
	record string
	rival  bool
}

type taggedField struct {
	// party is the innermost of such rival records that it is in, if any.
	party string
	tag   string
	at    *avro.Selector
	// depth says which of the lists that it is in is its owner's, from 1. With 0 it is the row's.
	depth   int
	element bool // the field is a whole element
}

// wholeRow stands in for an element's position.
const wholeRow = -1

// mark is one identifier in a row.
type mark struct {
	hash    string
	element int
	clears  bool
	of      *identifier
}

// describeLayout changes with whatever an index depends on, the hashing key too.
func (s *Store) describeLayout() string {
	return s.env.Keys.Hash("series-layout", fmt.Sprint(s.Identifiers, s.env.Config.Catalog.Identifiers, s.Erase, s.Tags, s.Optional, s.Time, s.TimeUnit))
}

// Layout returns an avro.Fault if the schema lacks a path.
func (s *Store) Layout(schema *avro.Schema) (*Layout, error) {
	l := &Layout{store: s, schema: schema, hashes: map[[2]string]string{}}
	var lacking []string
	find := func(text string, reach avro.Reach) (avro.Path, *avro.Selector) {
		path, _ := avro.ParsePath(text) // the configuration is valid
		at := schema.Select(path, reach)
		if at == nil && !slices.Contains(s.Optional, text) {
			lacking = append(lacking, text)
		}
		return path, at
	}
	for _, kind := range slices.Sorted(maps.Keys(s.Identifiers)) {
		for _, text := range s.Paths(kind) {
			if path, at := find(text, avro.Scalars); at != nil {
				record := recordOf(path)
				for len(path) > 0 && path[len(path)-1] != avro.Each {
					path = path[:len(path)-1]
				}
				l.identifiers = append(l.identifiers, identifier{kind: kind, match: s.env.Config.Catalog.Identifiers[kind].Match, at: at, list: path, record: record})
			}
		}
	}
	for i, id := range l.identifiers {
		l.identifiers[i].rival = slices.ContainsFunc(l.identifiers, func(other identifier) bool { return other.kind == id.kind && other.record != id.record })
	}
	if s.Erase == config.EraseTagged {
		for _, text := range slices.Sorted(maps.Keys(s.Tags)) {
			if path, at := find(text, avro.Anything); at != nil {
				l.addTagged(s.Tags[text], path, at)
			}
		}
	}
	switch {
	case len(lacking) > 0:
		return nil, avro.Faultf("its schema lacks %s", strings.Join(slices.Compact(lacking), " and "))
	case len(l.identifiers) == 0:
		return nil, avro.Fault("its schema lacks the path of every identifier")
	}
	if path, ok := avro.ParsePath(s.Time); ok {
		l.time = schema.Select(path, avro.Scalars)
	}
	return l, nil
}

// addTagged gives a field to whoever the innermost list around it stands for.
func (l *Layout) addTagged(tag string, path avro.Path, at *avro.Selector) {
	var owner avro.Path
	for _, id := range l.identifiers {
		if len(id.list) > len(owner) && len(id.list) <= len(path) && slices.EqualFunc(id.list, path[:len(id.list)], strings.EqualFold) {
			owner = id.list
		}
	}
	for i, id := range l.identifiers {
		l.identifiers[i].clears = id.clears || slices.EqualFunc(id.list, owner, strings.EqualFold)
	}
	party := ""
	for _, id := range l.identifiers {
		if id.rival && len(id.record) > len(party) && strings.HasPrefix(recordOf(append(path[:len(path):len(path)], "")), id.record) {
			party = id.record
		}
	}
	l.tagged = append(l.tagged, taggedField{party, tag, at, depth(owner), path[len(path)-1] == avro.Each})
}

// recordOf returns all but a path's last step, each in lower case and with a dot after it.
func recordOf(path avro.Path) (record string) {
	for _, step := range path[:len(path)-1] {
		record += strings.ToLower(step) + "."
	}
	return record
}

func depth(path avro.Path) int { return strings.Count(path.String(), avro.Each) }

// marks appends a row's identifiers.
func (l *Layout) marks(marks []mark, row []byte) []mark {
	for i := range l.identifiers {
		id := &l.identifiers[i]
		id.at.Visit(row, func(v avro.Value) {
			hash := l.hash(id, v)
			switch n := len(v.Elements); {
			case hash == "":
			case n == 0:
				// With no tagged field of its own, the row is still not this series' to drop.
				marks = append(marks, mark{hash, wholeRow, l.store.Erase == config.EraseTagged, id})
			default:
				marks = append(marks, mark{hash, v.Elements[n-1], id.clears && n == depth(id.list), id})
			}
		})
	}
	return marks
}

// hash returns nothing for a value that is no identifier of its kind.
func (l *Layout) hash(id *identifier, v avro.Value) string {
	text, ok := v.Text()
	if !ok {
		return ""
	}
	hash, known := l.hashes[[2]string{id.kind, text}]
	if known {
		return hash
	}
	bare := text
	if open := strings.LastIndexByte(text, '<'); id.match == catalog.Email && open >= 0 {
		bare = strings.TrimSuffix(strings.TrimSpace(text[open+1:]), ">") // as in "Ana <ana@example.com>"
	}
	if normal, ok := id.match.Normalize(bare); ok {
		hash = api.IdentifierHash(l.store.env.Keys, id.kind, normal)
	}
	if len(l.hashes) == rememberedHashes {
		clear(l.hashes)
	}
	if len(text) <= api.MaxValueBytes {
		l.hashes[[2]string{id.kind, text}] = hash
	}
	return hash
}

// dated returns a row's time. readable is false if it has something else there than a time or null.
func (l *Layout) dated(row []byte) (t time.Time, has, readable bool) {
	if readable = l.time != nil; readable {
		l.time.Visit(row, func(v avro.Value) {
			if !v.Null() {
				t, has = v.Time(l.store.Tick())
				readable = has && len(v.Elements) == 0
			}
		})
	}
	return t, has && readable, readable
}

// edits returns what goes from a row on account of one mark, unless the whole row does.
func (l *Layout) edits(row []byte, m mark, tags []string) (edits []avro.Edit) {
	if !m.clears {
		return []avro.Edit{avro.Remove(m.element)}
	}
	for _, field := range l.tagged {
		if !slices.Contains(tags, field.tag) || m.of.rival && field.party != "" && field.party != m.of.record {
			continue
		}
		field.at.Visit(row, func(v avro.Value) {
			switch owner := append([]int{wholeRow}, v.Elements...)[field.depth]; {
			case owner != m.element:
			case field.element:
				edits = append(edits, avro.Remove(v.Elements[len(v.Elements)-1]))
			default:
				edits = append(edits, v.Clear())
			}
		})
	}
	return edits
}
