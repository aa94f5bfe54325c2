package config

import (
	"errors"
	"regexp"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// In {:customer/name: name}, the lexer takes the colon that starts the name for
// the one that follows a key. Such colons are hidden from it, behind a character
// that decodeText allows in no file.
const hiddenColon = "\ufffd"

var leadingColon = regexp.MustCompile(`([\s{\[,]):([\pL_])`)

func showColons(text string) string { return strings.ReplaceAll(text, hiddenColon, ":") }

// parseYAML returns the one document of a file. An empty file gives a null.
func parseYAML(name, text string) (*node, error) {
	tokens := lexer.Tokenize(leadingColon.ReplaceAllString(text, "${1}"+hiddenColon+"${2}"))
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
	// The parser's own text prints the source around the fault, which is slow for a long line.
	at, reason := place{name, 1}, "it cannot be parsed"
	if syntax, ok := errors.AsType[yaml.Error](err); ok {
		reason = showColons(syntax.GetMessage())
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
		flow          int   // open brackets
		columns       []int // of the open block collections
		values, marks int
		begun, ended  bool
		directive     int // the line of the last %YAML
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
			marks++
		case token.CollectEntryType, token.MappingValueType:
			marks++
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
		// The parser copies a key into the path of everything under it.
		if len(t.Value) > maxKey && (t.NextType() == token.MappingValueType || t.PreviousType() == token.MappingKeyType) {
			return at.refuse("a key is longer than the limit of %d bytes; shorten it", maxKey)
		}
		// Punctuation is no value, but a sound file has at most two marks for each.
		if values > maxValues || marks > 2*maxValues {
			return tooManyValues(at)
		}
	}
	return nil
}

func tooManyValues(at place) error {
	return at.refuse("more than the limit of %d keys and values, with aliases expanded; shorten the file or use fewer aliases", maxValues)
}
