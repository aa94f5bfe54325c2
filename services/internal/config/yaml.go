package config

import (
	"errors"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// parseYAML returns the one document of a file. An empty file gives a null.
func parseYAML(name, text string) (*node, error) {
	tokens := lexer.Tokenize(text)
	if err := screen(name, tokens); err != nil {
		return nil, err
	}
	// The decoder finds duplicate keys, and reports them with the other mistakes.
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		return nil, syntaxError(name, text, err)
	}
	for _, doc := range file.Docs {
		if doc.Body != nil && doc.Body.Type() != ast.DirectiveType {
			b := builder{file: name, anchors: map[string]*node{}, sizes: map[*node]int{}}
			return b.build(doc.Body)
		}
	}
	return &node{place: place{name, 1}}, nil
}

func syntaxError(name, text string, err error) error {
	at, reason := place{name, 1}, err.Error()
	if syntax, ok := errors.AsType[yaml.Error](err); ok {
		reason = syntax.GetMessage()
		if t := syntax.GetToken(); t != nil {
			at.line = t.Position.Line
		}
	}
	advice := "check the indentation, brackets and quotes"
	if strings.Contains("\n"+text, "\n\t") {
		advice = "indent with spaces, not tabs"
	}
	return at.refuse("bad YAML: %s; %s", strings.Join(strings.Fields(reason), " "), advice)
}

// screen applies the limits before the parser runs, because its time and memory
// grow with the square of the nesting. It also refuses a second document.
func screen(name string, tokens token.Tokens) error {
	var (
		flow         int   // open brackets
		columns      []int // of the open block collections
		values       int
		begun, ended bool
		directive    int // the line of the last %YAML
	)
	for _, t := range tokens {
		at := place{name, t.Position.Line}
		switch {
		case t.Type == token.DirectiveType:
			directive = at.line
			continue
		case t.Type == token.CommentType || at.line == directive:
			continue
		case t.Type == token.DocumentHeaderType || t.Type == token.DocumentEndType:
			ended = begun
			continue
		case ended:
			return at.refuse("a second YAML document starts here; merge it into the first, and remove the line between them")
		}
		begun = true

		switch t.Type {
		case token.TagType:
			return at.refuse("YAML tags such as %q are not supported; remove it, or quote the value", t.Value)
		case token.SequenceStartType, token.MappingStartType:
			flow++
			values++
		case token.SequenceEndType, token.MappingEndType:
			flow = max(0, flow-1)
		case token.CollectEntryType, token.MappingValueType:
		default:
			values++
		}
		if flow == 0 && (t.Type == token.SequenceEntryType || t.Type == token.MappingKeyType || t.NextType() == token.MappingValueType) {
			for len(columns) > 0 && columns[len(columns)-1] >= t.Position.Column {
				columns = columns[:len(columns)-1]
			}
			columns = append(columns, t.Position.Column)
		}
		if flow+len(columns) > maxDepth {
			return at.refuse("nested deeper than the limit of %d levels; check the brackets and indentation", maxDepth)
		}
		if values > maxValues {
			return tooManyValues(at)
		}
	}
	return nil
}

func tooManyValues(at place) error {
	return at.refuse("more than the limit of %d keys and values, with aliases expanded; shorten the file or use fewer aliases", maxValues)
}
