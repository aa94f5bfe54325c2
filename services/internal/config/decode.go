package config

import (
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// decoder fills a struct from nodes by its yaml tags, and records the place of
// every path. What the file leaves out keeps its value.
type decoder struct {
	*report
	incomplete bool // some part of the file was not understood
	own        bool // it decodes a store's own settings
}

func (d *decoder) skip(at place, format string, args ...any) {
	d.errors = append(d.errors, at.problem(format, args...))
	d.incomplete = true
}

func (d *decoder) decode(path string, n *node, v reflect.Value) {
	want := shapeOf(v.Type())
	switch {
	case n.shape == null && want != scalar:
	case n.shape == null:
		d.skip(d.places.of(path), "%s has no value; give it one, or remove it", label(path))
	case n.shape != want:
		d.skip(d.places.of(path), "%s must be %s, not %s%s", label(path), want, n.shape, hint(want))
	case v.Type() == placeholders:
		var values []string
		d.decode(path, n, reflect.ValueOf(&values).Elem())
		v.Set(reflect.ValueOf(catalog.PlaceholdersOf(values...)))
	case v.Type() == reflect.TypeFor[Store]():
		d.store(path, n, v.Addr().Interface().(*Store))
	case v.Kind() == reflect.Struct:
		d.structure(path, n, v)
	case v.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for _, e := range d.entries(path, n) {
			value := reflect.New(v.Type().Elem()).Elem()
			d.decode(join(path, e.key), e.value, value)
			v.SetMapIndex(reflect.ValueOf(e.key).Convert(v.Type().Key()), value)
		}
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), len(n.items), len(n.items)))
		for i, item := range n.items {
			path := fmt.Sprintf("%s[%d]", path, i)
			d.places[path] = item.place
			d.decode(path, item, v.Index(i))
		}
	default:
		if err := setScalar(v, n.text); err != nil {
			d.fail(path, "%s cannot be %q; %v", label(path), n.text, err)
		} else if d.own {
			d.resolve(path, v)
		}
	}
}

func (d *decoder) structure(path string, n *node, v reflect.Value) {
	fields := map[string]reflect.Value{}
	keys := collectFields(v, fields)
	for _, e := range d.entries(path, n) {
		if field, ok := fields[e.key]; ok {
			d.decode(join(path, e.key), e.value, field)
		} else {
			d.skip(e.place, "unknown key %q in %s; use one of: %s", e.key, label(path), strings.Join(keys, ", "))
		}
	}
}

// entries returns the first entry for each key of a map, and reports the others.
func (d *decoder) entries(path string, n *node) []entry {
	var entries []entry
	first := map[string]int{}
	for _, e := range n.entries {
		if line, seen := first[e.key]; seen {
			d.skip(e.place, "duplicate key %q, first on line %d; keep only one", e.key, line)
			continue
		}
		first[e.key] = e.line
		d.places[join(path, e.key)] = e.place
		entries = append(entries, e)
	}
	return entries
}

// collectFields adds a struct's fields to fields, and returns their keys in order.
func collectFields(v reflect.Value, fields map[string]reflect.Value) []string {
	var keys []string
	for i := range v.NumField() {
		switch key := v.Type().Field(i).Tag.Get("yaml"); key {
		case "", "-":
		case ",inline":
			keys = append(keys, collectFields(v.Field(i), fields)...)
		default:
			keys, fields[key] = append(keys, key), v.Field(i)
		}
	}
	return keys
}

// placeholders is written as a list, though it is no slice.
var placeholders = reflect.TypeFor[catalog.Placeholders]()

func shapeOf(t reflect.Type) shape {
	if t == placeholders {
		return sequence
	}
	switch t.Kind() {
	case reflect.Struct, reflect.Map:
		return mapping
	case reflect.Slice:
		return sequence
	}
	return scalar
}

func setScalar(v reflect.Value, text string) error {
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		duration, err := ParseDuration(text)
		if err != nil {
			return err
		}
		v.SetInt(int64(duration))
	case v.Kind() == reflect.Int:
		size, err := parseSize(text)
		if err != nil {
			return err
		}
		v.SetInt(size)
	case v.Kind() == reflect.Bool:
		if text != "true" && text != "false" {
			return errBool
		}
		v.SetBool(text == "true")
	case v.Kind() == reflect.String:
		v.SetString(text)
	default:
		return fmt.Errorf("its type, %s, cannot be configured", v.Type())
	}
	return nil
}

func hint(want shape) string {
	switch want {
	case sequence:
		return "; write [a, b], or start each item's line with \"- \""
	case mapping:
		return "; write {key: value}, with a space after the colon"
	}
	return "; write one value, with no brackets"
}

func join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

func label(path string) string {
	if path == "" {
		return "the configuration"
	}
	return path
}
