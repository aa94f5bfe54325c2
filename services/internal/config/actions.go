package config

import (
	"errors"
	"io"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/edn"
)

// includeActions replaces `actions: FILE` with the list in that EDN file, which
// is then decoded and checked just as an inline one is.
func includeActions(name string, root *node) error {
	for i, e := range root.entries {
		if e.key != "actions" || e.value.shape != scalar {
			continue
		}
		path := beside(name, e.value.text)
		data, err := readFile(path)
		if err != nil {
			return e.refuse("cannot read the actions in %q: %v; give an EDN file's path, relative to this file", path, err)
		}
		if root.entries[i].value, err = parseActions(path, data); err != nil {
			return err
		}
	}
	return nil
}

// readEDN returns the values at the top level of a file.
func readEDN(file string, data []byte) (values []edn.Value, _ error) {
	text, err := decodeText(file, data)
	if err != nil {
		return nil, err
	}
	for reader := edn.NewReader(strings.NewReader(text)); ; {
		value, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return values, nil
		}
		if syntax, ok := errors.AsType[*edn.SyntaxError](err); ok {
			return nil, place{file, syntax.Line}.refuse("bad EDN: %s; correct the syntax", syntax.Reason)
		}
		if err != nil {
			return nil, place{file, 1}.refuse("cannot read the file: %v", err)
		}
		values = append(values, value)
	}
}

// parseActions reads maps that stand at the top level or in a vector.
func parseActions(file string, data []byte) (*node, error) {
	values, err := readEDN(file, data)
	if err != nil {
		return nil, err
	}
	actions := &node{place: place{file, 1}, shape: sequence}
	b := builder{file: file}
	for _, value := range values {
		n, err := b.fromEDN(value)
		if err != nil {
			return nil, err
		}
		items := []*node{n}
		if n.shape == sequence {
			items = n.items
		}
		for _, item := range items {
			if item.shape != mapping {
				return nil, item.refuse("an action must be a map; write {:name :erase, :tags #{:email}}")
			}
		}
		actions.items = append(actions.items, items...)
	}
	return actions, nil
}

func (b *builder) fromEDN(v edn.Value) (*node, error) {
	n := &node{place: place{b.file, v.Line}}
	if b.values++; b.values > maxValues {
		return nil, tooManyValues(n.place)
	}
	var items []*node
	for _, value := range v.Items {
		item, err := b.fromEDN(value)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	switch v.Kind {
	case edn.KindKeyword, edn.KindString:
		n.shape, n.text = scalar, v.Text
	case edn.KindSet, edn.KindVector, edn.KindList:
		n.shape, n.items = sequence, items
	case edn.KindMap:
		n.shape = mapping
		for i := 0; i < len(items); i += 2 {
			n.entries = append(n.entries, entry{items[i].place, items[i].text, items[i+1]})
		}
	default:
		return nil, n.refuse("an action cannot hold this kind of value; write a keyword or a string")
	}
	return n, nil
}
