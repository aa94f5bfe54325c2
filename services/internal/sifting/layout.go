package sifting

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// Layout is where the configured paths lead in one schema. It is not safe for concurrent use.
type Layout struct {
	table       *Table
	schema      *avro.Schema
	identifiers []identifier
	tagged      []taggedField
	sides       map[string]person.Sides // of the row, and of each list's elements
	time        *avro.Selector
	readings    map[readingKey]reading
	gists       gists
	others      map[string]*avro.Selector // the paths that plans name
}

type identifier struct {
	kind, text string
	rule       spelling.Rule
	at         *avro.Selector
	// field is all that unlinking it clears: the value, or the record of its party.
	field    *avro.Selector
	inRecord bool
	// list is the path of the elements that each stand for someone. It is empty if the row does.
	list avro.Path
	// clears is set if that someone has tagged fields, which then go in place of them.
	clears bool
	// side names its party. apart means that each party has a record of its own,
	// and loose that its name ties it to none of them.
	side         string
	apart, loose bool
}

type taggedField struct {
	text, side, tag string
	at              *avro.Selector
	// depth says which of the lists that it is in is its owner's, from 1. With 0 it is the row's.
	depth   int
	element bool // the field is a whole element
	// common means that it is no one party's, and spans that several parties are inside it.
	common, spans bool
}

// describeLayout changes with whatever an index depends on, the hashing key too.
func (s *Table) describeLayout() string {
	return s.env.Keys.Hash("series-layout", spelling.Version, fmt.Sprint(s.Identifiers, s.Bytes, s.env.Config.Catalog.Identifiers, s.Erase, s.Tags, s.Optional, s.Time, s.TimeUnit))
}

// Layout returns an avro.Fault if the schema lacks a path.
func (s *Table) Layout(schema *avro.Schema) (*Layout, error) {
	switch l, lacking := s.lay(schema); {
	case len(lacking) > 0:
		return nil, avro.Faultf("its schema lacks %s; correct the path, or list it under `optional` if some files do not have it", strings.Join(slices.Compact(lacking), " and "))
	case len(l.identifiers) == 0:
		return nil, avro.Fault("its schema lacks the path of every identifier; add the path that it has, or move it out of the location")
	default:
		return l, nil
	}
}

// Part returns the layout of a schema that has only some of a row's fields.
func (s *Table) Part(schema *avro.Schema) *Layout {
	l, _ := s.lay(schema)
	return l
}

func (s *Table) lay(schema *avro.Schema) (_ *Layout, lacking []string) {
	l := &Layout{table: s, schema: schema, readings: map[readingKey]reading{}}
	find := func(text string, reach avro.Reach, needed bool) *avro.Selector {
		at := schema.Select(pathOf(text), reach)
		if at == nil && needed && !slices.Contains(s.Optional, text) {
			lacking = append(lacking, text)
		}
		return at
	}
	for _, kind := range slices.Sorted(maps.Keys(s.Identifiers)) {
		for _, text := range s.Paths(kind) {
			if at := find(text, avro.Identifiers, true); at != nil {
				list := pathOf(text)
				for len(list) > 0 && list[len(list)-1] != avro.Each {
					list = list[:len(list)-1]
				}
				l.identifiers = append(l.identifiers, identifier{kind: kind, text: text, rule: spelling.Of(&s.env.Config.Catalog, kind), at: at, list: list})
			}
		}
	}
	l.sides = l.divide()
	// Where whole rows go, the tags serve only to unlink, and for an action that is not full.
	for _, text := range slices.Sorted(maps.Keys(s.Tags)) {
		if at := find(text, avro.Anything, s.Erase == config.EraseTagged); at != nil {
			l.addTagged(text, at, l.sides)
		}
	}
	if path, ok := avro.ParsePath(s.Time); ok {
		l.time = schema.Select(path, avro.Scalars)
	}
	return l, lacking
}

// Fresh returns the same layout for another goroutine.
func (l *Layout) Fresh() *Layout {
	return &Layout{table: l.table, schema: l.schema, identifiers: l.identifiers, tagged: l.tagged, time: l.time, readings: map[readingKey]reading{}}
}

func pathOf(text string) avro.Path {
	path, _ := avro.ParsePath(text) // the configuration is valid
	return path
}

func listKey(list avro.Path) string { return strings.ToLower(list.String()) }

// divide gives each identifier its party, and returns the sides of the row and of each list's elements.
func (l *Layout) divide() map[string]person.Sides {
	record := func(id identifier) avro.Path { return pathOf(id.text)[:len(pathOf(id.text))-1] }
	fields, byList := make([]person.Field, len(l.identifiers)), map[string][]person.Field{}
	for i := range l.identifiers {
		id := &l.identifiers[i]
		rivals := slices.DeleteFunc(slices.Clone(l.identifiers), func(other identifier) bool {
			return other.kind != id.kind || other.text == id.text || listKey(other.list) != listKey(id.list)
		})
		id.apart = len(rivals) > 0 && !slices.ContainsFunc(rivals, func(other identifier) bool { return listKey(record(other)) == listKey(record(*id)) })
		if fields[i] = (person.Field{Name: id.text, Kind: id.kind}); id.apart && l.table.Parties[id.text] == "" {
			fields[i].Name = record(*id).String() + ".key" // only the record names the party
		}
		byList[listKey(id.list)] = append(byList[listKey(id.list)], fields[i])
	}
	sides := map[string]person.Sides{}
	for list, its := range byList {
		sides[list] = person.Shape{Parties: l.table.Parties, Person: l.table.Person && list == "", Catalog: &l.table.env.Config.Catalog}.Sides(its)
	}
	for i := range l.identifiers {
		id := &l.identifiers[i]
		id.side, id.field = sides[listKey(id.list)].Of(fields[i]), l.schema.Select(pathOf(id.text), avro.Anything)
		id.loose = sides[listKey(id.list)].Common(fields[i])
		if id.apart && id.side != "" && l.table.Erase == config.EraseRow && !slices.ContainsFunc(l.identifiers, func(other identifier) bool {
			return other.apart && len(record(other)) > len(record(*id)) && strings.HasPrefix(listKey(record(other)), listKey(record(*id))+".")
		}) {
			id.field, id.inRecord = l.schema.Select(record(*id), avro.Anything), true
		}
	}
	return sides
}

// addTagged gives a field to whoever the innermost list around it stands for.
func (l *Layout) addTagged(text string, at *avro.Selector, sides map[string]person.Sides) {
	var owner avro.Path
	path := pathOf(text)
	for _, id := range l.identifiers {
		if len(id.list) > len(owner) && len(id.list) <= len(path) && slices.EqualFunc(id.list, path[:len(id.list)], strings.EqualFold) {
			owner = id.list
		}
	}
	its, name := sides[listKey(owner)], person.Field{Name: text}
	field := taggedField{text: text, side: its.Of(name), common: its.Common(name), tag: l.table.Tags[text], at: at, depth: depth(owner), element: path[len(path)-1] == avro.Each}
	for i, id := range l.identifiers {
		if listKey(id.list) == listKey(owner) {
			l.identifiers[i].clears = true
			field.spans = field.spans || id.side != field.side && strings.HasPrefix(listKey(pathOf(id.text)), listKey(path)+".")
		}
	}
	field.common = field.common || field.spans
	l.tagged = append(l.tagged, field)
}

func depth(path avro.Path) int { return strings.Count(path.String(), avro.Each) }

// Dated returns a row's time. readable is false if it has something else there than a time or null.
func (l *Layout) Dated(row []byte) (t time.Time, has, readable bool) {
	if readable = l.time != nil; readable {
		l.time.Visit(row, func(v avro.Value) {
			if !v.Null() {
				t, has = v.Time(l.table.Tick())
				readable = has && len(v.Elements) == 0
			}
		})
	}
	return t, has && readable, readable
}

// Timed reports whether the schema has the field that dates a row.
func (l *Layout) Timed() bool { return l.time != nil }
