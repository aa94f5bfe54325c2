// Package screen prints for the command line: results on standard output, and
// progress, prompts and notes on standard error.
package screen

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"golang.org/x/term"
)

// Screen is the two outputs of a command. It is safe for concurrent use.
type Screen struct {
	Out, Err *Writer

	mu    sync.Mutex
	drawn bool // the terminal's last line is a progress line
}

// New returns a screen that prints to stdout and stderr.
func New(stdout, stderr io.Writer) *Screen {
	s := &Screen{}
	s.Out, s.Err = &Writer{screen: s, to: stdout}, &Writer{screen: s, to: stderr}
	return s
}

// Writer is one output. It keeps its first error, so that printing need not be
// checked line by line.
type Writer struct {
	screen *Screen
	to     io.Writer
	used   bool
	err    error
}

// Write wipes the progress line, if there is one, and writes p as it is.
func (w *Writer) Write(p []byte) (n int, err error) {
	w.screen.mu.Lock()
	defer w.screen.mu.Unlock()
	w.screen.wipe()
	if w.used = true; w.err == nil {
		n, w.err = w.to.Write(p)
	}
	return n, w.err
}

// Used reports whether anything was written, and the error if a write failed.
func (w *Writer) Used() (bool, error) {
	w.screen.mu.Lock()
	defer w.screen.mu.Unlock()
	return w.used, w.err
}

// Terminal returns the terminal's width, and false if the output is no terminal.
func (w *Writer) Terminal() (width int, ok bool) {
	f, ok := w.to.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) || os.Getenv("TERM") == "dumb" {
		return 0, false
	}
	if width, _, err := term.GetSize(int(f.Fd())); err == nil && width > 0 {
		return width, true
	}
	return 80, true
}

// Line prints one line. Control characters in its string arguments become
// spaces, so text from the server can neither steer a terminal nor forge a line.
func (w *Writer) Line(format string, args ...any) {
	clean := make([]any, len(args))
	for i, arg := range args {
		if clean[i] = arg; reflect.ValueOf(arg).Kind() == reflect.String {
			clean[i] = Clean(fmt.Sprint(arg))
		}
	}
	fmt.Fprintln(w, strings.TrimRight(fmt.Sprintf(format, clean...), " "))
}

// JSON prints a value on one line.
func (w *Writer) JSON(value any) error {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	return JSONLine(w, bytes.TrimSpace(line.Bytes()))
}

// JSONLine writes compact JSON as a line, escaping the control characters that JSON allows bare.
func JSONLine(w io.Writer, text []byte) error {
	line := make([]byte, 0, len(text)+1)
	for {
		i := bytes.IndexFunc(text, func(r rune) bool { return r > '~' && control(r) })
		if i < 0 {
			_, err := w.Write(append(append(line, text...), '\n'))
			return err
		}
		r, size := utf8.DecodeRune(text[i:])
		line, text = fmt.Appendf(append(line, text[:i]...), `\u%04x`, r), text[i+size:]
	}
}

// Clean turns control characters into spaces.
func Clean(text string) string {
	return strings.Map(func(r rune) rune {
		if control(r) {
			return ' '
		}
		return r
	}, text)
}

func control(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }

// Count returns a number with its noun, as in "1 row" and "1,200 rows".
func Count(n int, noun string) string {
	if noun == "person" && n != 1 {
		return humanize.Comma(int64(n)) + " people"
	}
	return humanize.Comma(int64(n)) + " " + english.PluralWord(n, noun, "")
}
