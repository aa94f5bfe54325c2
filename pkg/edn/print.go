package edn

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// String returns v as EDN on one line. A value that was read prints as text
// that reads back the same. The Text of one built by hand is not checked.
func (v Value) String() string {
	var b strings.Builder
	v.print(&b)
	return b.String()
}

func (v Value) print(b *strings.Builder) {
	switch v.Kind {
	case KindNil:
		b.WriteString("nil")
	case KindBigInt:
		b.WriteString(v.Text + "N")
	case KindBigDec:
		b.WriteString(v.Text + "M")
	case KindFloat:
		b.WriteString(floatLiteral(v.Text))
	case KindString:
		printString(b, v.Text)
	case KindChar:
		b.WriteString(charLiteral(v.Text))
	case KindKeyword:
		b.WriteString(":" + v.Text)
	case KindInst:
		b.WriteString(`#inst "` + v.Text + `"`)
	case KindUUID:
		b.WriteString(`#uuid "` + v.Text + `"`)
	case KindList:
		v.printItems(b, "(", ")")
	case KindVector:
		v.printItems(b, "[", "]")
	case KindSet:
		v.printItems(b, "#{", "}")
	case KindMap:
		v.printItems(b, "{", "}")
	case KindTagged:
		v.printItems(b, "#"+v.Text+" ", "")
	default:
		b.WriteString(v.Text)
	}
}

func (v Value) printItems(b *strings.Builder, opening, closing string) {
	b.WriteString(opening)
	for i, item := range v.Items {
		switch {
		case i == 0:
		case v.Kind == KindMap && i%2 == 0:
			b.WriteString(", ")
		default:
			b.WriteByte(' ')
		}
		item.print(b)
	}
	b.WriteString(closing)
}

func floatLiteral(text string) string {
	switch {
	case text == "NaN":
		return "##NaN"
	case text == "Infinity":
		return "##Inf"
	case text == "-Infinity":
		return "##-Inf"
	case !strings.ContainsAny(text, ".eE"):
		return text + ".0"
	}
	return text
}

func printString(b *strings.Builder, s string) {
	b.WriteByte('"')
	for _, c := range s {
		switch {
		case c == '"' || c == '\\':
			b.WriteByte('\\')
			b.WriteRune(c)
		case c == '\n':
			b.WriteString(`\n`)
		case c == '\r':
			b.WriteString(`\r`)
		case c == '\t':
			b.WriteString(`\t`)
		case unicode.IsControl(c):
			fmt.Fprintf(b, `\u%04x`, c)
		default:
			b.WriteRune(c)
		}
	}
	b.WriteByte('"')
}

func charLiteral(text string) string {
	c, _ := utf8.DecodeRuneInString(text)
	for name, named := range charNames {
		if c == named {
			return `\` + name
		}
	}
	if c <= 0xFFFF && (isSpace(c) || !unicode.IsPrint(c)) {
		return fmt.Sprintf(`\u%04x`, c)
	}
	return `\` + text
}
