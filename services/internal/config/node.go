package config

import "github.com/goccy/go-yaml/ast"

// shape is what a node holds.
type shape int

const (
	null shape = iota
	scalar
	sequence
	mapping
)

func (s shape) String() string {
	return [...]string{"nothing", "a single value", "a list", "a map of keys"}[s]
}

// node is a value and its place, with aliases and merges resolved. A scalar
// keeps its text as written, so that a name such as 007 or true stays that name.
type node struct {
	place
	shape   shape
	text    string
	items   []*node
	entries []entry
}

type entry struct {
	place
	key   string
	value *node
}

// builder turns a YAML syntax tree into nodes. An alias shares its anchor's node.
type builder struct {
	file    string
	anchors map[string]*node
	sizes   map[*node]int // of the anchors
	values  int           // so far, with aliases expanded
}

func (b *builder) place(n ast.Node) place { return place{b.file, n.GetToken().Position.Line} }

func (b *builder) build(from ast.Node) (*node, error) {
	n := &node{place: b.place(from)}
	if b.values++; b.values > maxValues {
		return nil, tooManyValues(n.place)
	}
	switch from := from.(type) {
	case *ast.NullNode:
	case *ast.AnchorNode:
		return b.anchor(from)
	case *ast.AliasNode:
		return b.alias(from)
	case *ast.MappingKeyNode:
		return b.build(from.Value)
	case *ast.MappingNode:
		return n, b.mapping(n, from.Values)
	case *ast.MappingValueNode:
		return n, b.mapping(n, []*ast.MappingValueNode{from})
	case *ast.SequenceNode:
		n.shape = sequence
		for _, value := range from.Values {
			item, err := b.build(value)
			if err != nil {
				return nil, err
			}
			n.items = append(n.items, item)
		}
	case *ast.LiteralNode:
		n.shape, n.text = scalar, showColons(from.Value.Value)
	default:
		n.shape, n.text = scalar, showColons(from.GetToken().Value)
	}
	return n, nil
}

func (b *builder) anchor(from *ast.AnchorNode) (*node, error) {
	before := b.values
	n, err := b.build(from.Value)
	if err != nil {
		return nil, err
	}
	// It is named only now, so that it cannot contain itself.
	b.anchors[from.Name.GetToken().Value], b.sizes[n] = n, b.values-before
	return n, nil
}

func (b *builder) alias(from *ast.AliasNode) (*node, error) {
	name := from.Value.GetToken().Value
	n, ok := b.anchors[name]
	if !ok {
		return nil, b.place(from).refuse("unknown alias %q; define its anchor above this line", "*"+name)
	}
	if b.values += b.sizes[n]; b.values > maxValues {
		return nil, tooManyValues(b.place(from))
	}
	return n, nil
}

func (b *builder) mapping(n *node, pairs []*ast.MappingValueNode) error {
	n.shape = mapping
	var merged []*node
	for _, pair := range pairs {
		key, err := b.build(pair.Key)
		if err != nil {
			return err
		}
		value, err := b.build(pair.Value)
		switch {
		case err != nil:
			return err
		case pair.Key.IsMergeKey() && value.shape == sequence:
			merged = append(merged, value.items...)
		case pair.Key.IsMergeKey():
			merged = append(merged, value)
		case key.shape != scalar:
			return key.refuse("a key must be a name, not %s; correct it, or put it in quotes", key.shape)
		default:
			n.entries = append(n.entries, entry{b.place(pair.Key), key.text, value})
		}
	}
	return n.merge(merged)
}

// merge adds the entries of other maps whose keys n lacks, as YAML's << does.
func (n *node) merge(others []*node) error {
	owner := map[string]*node{}
	for _, e := range n.entries {
		owner[e.key] = n
	}
	done := map[*node]bool{}
	for _, other := range others {
		if other.shape != mapping {
			return n.refuse("<< merges maps, not %s; give it the alias of a map", other.shape)
		}
		for _, e := range other.entries {
			// A key that one map has twice is kept twice, for the decoder to report.
			if first, taken := owner[e.key]; !taken || first == other && !done[other] {
				owner[e.key] = other
				n.entries = append(n.entries, e)
			}
		}
		done[other] = true
	}
	return nil
}
