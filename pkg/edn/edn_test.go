package edn_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/expunge-fleet/expunge/pkg/edn"
)

// readable pairs input with how it prints.
var readable = [][2]string{
	{`nil`, `nil`},
	{`[true false]`, `[true false]`},
	{`[0 -0 +7 -9223372036854775808]`, `[0 0 7 -9223372036854775808]`},
	{`[95599N 9223372036854775808]`, `[95599N 9223372036854775808N]`},
	{`[1.0 1. -0.0 2.50 1e3 1E21]`, `[1.0 1.0 -0.0 2.5 1000.0 1e+21]`},
	{`[##Inf ##-Inf ##NaN]`, `[##Inf ##-Inf ##NaN]`},
	{`[1.50M 7M -0.00M 0.015M 150e-2M 1.5e3M 0.0000001M]`, `[1.50M 7M 0.00M 0.015M 1.50M 1.5E+3M 1E-7M]`},
	{`"a\"b\\c\n\t\u00e9\ud83d\ude00\b"`, `"a\"b\\c\n\té😀\u0008"`},
	{"\"two\r\nlines\"", `"two\r\nlines"`},
	{`[\a \newline \u0041 \( \\ \é \, \u]`, `[\a \newline \A \( \\ \é \u002c \u]`},
	{`[:a :a.b/c-d? :a/_b :a+b :1st :ação]`, `[:a :a.b/c-d? :a/_b :a+b :1st :ação]`},
	{`(+ - / a/b clojure.core// <=>)`, `(+ - / a/b clojure.core// <=>)`},
	{`{:ts [1,2]}`, `{:ts [1 2]}`},
	{`#{1 1.0 "1" \1 :a a [] #{} {}}`, `#{1 1.0 "1" \1 :a a [] #{} {}}`},
	{`#{[1 2] [2 1] {1 2} {2 1}}`, `#{[1 2] [2 1] {1 2} {2 1}}`},
	{`#:p{:a 1 :q/b 2 :_/c 3 d 4 "e" {:f 5}}`, `{:p/a 1, :q/b 2, :c 3, p/d 4, "e" {:f 5}}`},
	{`#inst "2012"`, `#inst "2012-01-01T00:00:00Z"`},
	{`#inst "2012-03-04T05"`, `#inst "2012-03-04T05:00:00Z"`},
	{`#inst "2012-03-04T05:06:07.089-03:00"`, `#inst "2012-03-04T08:06:07.089Z"`},
	{`#inst "2016-12-31T23:59:60Z"`, `#inst "2017-01-01T00:00:00Z"`},
	{`#uuid "0A1B2C3D-0000-4000-8000-00000000000F"`, `#uuid "0a1b2c3d-0000-4000-8000-00000000000f"`},
	{`#db/id[:db.part/user -1]`, `#db/id [:db.part/user -1]`},
	{"#_ 0 [1 #_2 #_ #_ 3 4 ; five\n 6 #_[7]] #_ 8", `[1 6]`},
	{`#tag #_ 1 2`, `#tag 2`},
}

func TestReadsAndPrints(t *testing.T) {
	for _, c := range readable {
		v, err := edn.Parse([]byte(c[0]))
		if err != nil || v.String() != c[1] {
			t.Errorf("%s: got %s, %v; want %s", c[0], v, err, c[1])
		}
	}
}

var unreadable = []string{
	`[secret`, `(secret]`, `}`, `{:secret}`, `"secret`, `"secret\q"`, `"secret\u12"`, `"secret\ud83d"`,
	`\secret`, `\ud800`, `::secret`, `:secret/`, `:`, `a/secret/b`, `@secret`, `'secret`, `1secret`, `012`, `1.5N`, `.5`, `1/2`,
	`1e999`, `1e10000M`, `1e99999999999999999999M`, `##secret`, `#"secret"`, `#secret`, `[#_]`, `#:secret[]`, `#:{}`,
	`#inst "secret"`, `#inst "2023-02-30"`, `#inst 2012`, `#inst "0000+01:00"`, `#uuid "secret"`,
	`{:secret 1 :secret 2}`, `#:a{:secret 1 :a/secret 2}`, `#{"secret" "secret"}`, `#{1 1N}`, `#{[1] (1)}`,
	`#{#{1 2} #{2 1}}`, `#{{:a 1 :b 2} {:b 2 :a 1}}`, `#:a{_/nil 1}`, "\"secret\xff\"", "; \xc3\x28", `1 secret`, ``,
}

func TestRefusesWithTheLineAndWithoutTheInput(t *testing.T) {
	for _, text := range unreadable {
		_, err := edn.Parse([]byte("\n\n" + text))
		var syntax *edn.SyntaxError
		if !errors.As(err, &syntax) || syntax.Line != 3 || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestLinesAreTheSameInEveryEncoding(t *testing.T) {
	const text = "; heading\n[\"é😀\"\n\n {:a\n  1}]\n"
	for name, data := range map[string]string{
		"LF": text, "CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "CR": strings.ReplaceAll(text, "\n", "\r"),
		"UTF-8 mark": "\ufeff" + text, "UTF-16LE": inUTF16(binary.LittleEndian, text), "UTF-16BE": inUTF16(binary.BigEndian, text),
		"unmarked UTF-16LE": inUTF16(binary.LittleEndian, text)[2:], "unmarked UTF-16BE": inUTF16(binary.BigEndian, text)[2:],
		"joined": strings.Replace(text, "[", "\ufeff[", 1),
	} {
		v, err := edn.NewReader(iotest.OneByteReader(strings.NewReader(data))).Read()
		if err != nil || v.String() != `["é😀" {:a 1}]` {
			t.Fatalf("%s: got %s, %v", name, v, err)
		}
		one, _ := v.Items[1].Get("a")
		if lines := []int{v.Line, v.Items[0].Line, v.Items[1].Line, one.Line}; !slices.Equal(lines, []int{2, 2, 4, 5}) {
			t.Errorf("%s: lines %v", name, lines)
		}
	}
}

func TestRefusesBrokenUTF16(t *testing.T) {
	for _, tail := range []string{"1", "\x3d\xd8", "\x3d\xd8a\x00"} {
		_, err := edn.Parse([]byte(inUTF16(binary.LittleEndian, "1\n;") + tail))
		if err == nil || err.Error() != "line 2: the text is not valid UTF-16" {
			t.Errorf("%q: got %v", tail, err)
		}
	}
}

func TestStreamsValuesUntilTheReaderFails(t *testing.T) {
	r := edn.NewReader(io.MultiReader(strings.NewReader("[1] [2] "), iotest.ErrReader(io.ErrUnexpectedEOF)))
	for _, want := range []string{"[1]", "[2]"} {
		if v, err := r.Read(); err != nil || v.String() != want {
			t.Fatalf("got %s, %v; want %s", v, err, want)
		}
	}
	for range 2 {
		if _, err := r.Read(); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("got %v, want the reader's error", err)
		}
	}
}

// endless repeats a text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.text[e.at]
		if e.at++; e.at == len(e.text) {
			e.at = 0
		}
	}
	return len(p), nil
}

func TestLimitsStopEndlessInput(t *testing.T) {
	for _, c := range []struct{ start, repeated, reason string }{
		{"", "[", "nested"},
		{"", "#_", "nested"},
		{"", "#a ", "nested"},
		{"[", "#_a ", "4,000,000 values"},
		{`"`, "😀", "64 MiB"},
		{strings.Repeat("9", 4097), " ", "4,096 digits"},
		{"#:" + strings.Repeat("n", 1<<20) + "{" + strings.Repeat(":a 1 ", 100) + "}", " ", "64 MiB"},
	} {
		_, err := edn.NewReader(io.MultiReader(strings.NewReader(c.start), &endless{text: c.repeated})).Read()
		if err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%q for ever: got %v, want %q", c.repeated, err, c.reason)
		}
	}
	within := strings.Repeat("[", 200) + strings.Repeat("9", 4096) + strings.Repeat("]", 200)
	if _, err := edn.Parse([]byte(within)); err != nil {
		t.Errorf("at the limits: %v", err)
	}
}

func withoutLines(v edn.Value) edn.Value {
	bare := edn.Value{Kind: v.Kind, Text: v.Text}
	for _, item := range v.Items {
		bare.Items = append(bare.Items, withoutLines(item))
	}
	return bare
}

func FuzzRoundTrip(f *testing.F) {
	for _, c := range readable {
		f.Add([]byte(c[0]))
	}
	for _, text := range unreadable {
		f.Add([]byte(text))
	}
	f.Add([]byte(inUTF16(binary.BigEndian, `{:a "😀"}`)))
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := edn.Parse(data)
		if err != nil {
			if syntax := new(edn.SyntaxError); !errors.As(err, &syntax) || syntax.Line < 1 {
				t.Fatalf("an error with no line: %v", err)
			}
			return
		}
		again, err := edn.Parse([]byte(v.String()))
		if err != nil || !reflect.DeepEqual(withoutLines(v), withoutLines(again)) {
			t.Fatalf("%s read back as %s, %v", v, again, err)
		}
	})
}

func Example() {
	body, err := edn.Parse([]byte(`{:ts [95599,95764N]}`))
	if err != nil {
		panic(err)
	}
	ts, _ := body.Get("ts")
	var answer []edn.Value
	for _, item := range ts.Items {
		if t, ok := item.Int64(); ok {
			answer = append(answer, edn.Map(edn.Keyword("prototype"), edn.String("s0"), edn.Keyword("last-t"), edn.BigInt(t)))
		}
	}
	fmt.Println(edn.Vector(answer...))
	// Output: [{:prototype "s0", :last-t 95599N} {:prototype "s0", :last-t 95764N}]
}
