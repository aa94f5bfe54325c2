// Package letter holds the templates of the messages that people read, in each
// language, and fills them in. docs/guides/notices.md#change-the-wording describes the files.
package letter

import (
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// Kind names a message.
type Kind string

// The messages. All but Notice, which goes to a third party, answer the person.
const (
	Erased    Kind = "erased"
	NotFound  Kind = "not-found"
	Rejected  Kind = "rejected"
	Cancelled Kind = "cancelled"
	Extended  Kind = "extended"
	Notice    Kind = "notice"
)

// English is the language of a fleet that names none.
const English = "en"

//go:embed templates
var embedded embed.FS

// Files returns the built-in templates.
func Files() fs.FS {
	files, _ := fs.Sub(embedded, "templates") // the name is valid
	return files
}

// Values gives each placeholder its text.
type Values map[string]string

// Letter is a message that has been filled in.
type Letter struct {
	Language string `json:"language"`
	Subject  string `json:"subject"`
	Body     string `json:"body" doc:"Plain text, with a blank line between paragraphs."`
}

// Set is the templates of every language. The zero value has the built-in ones.
type Set struct{ own map[string]*layer }

// layer is what the files of one language say.
type layer struct {
	messages map[Kind]message
	phrases  map[string]string
}

type message struct {
	subject    string
	paragraphs []string
}

var builtIn = sync.OnceValue(func() map[string]*layer {
	var s Set
	names, _ := fs.Glob(Files(), "*") // the pattern is well formed
	for _, name := range names {
		text, _ := fs.ReadFile(Files(), name) // it is in the binary
		if faults := s.Add(name, string(text)); len(faults) > 0 {
			panic(fmt.Sprint(name, faults))
		}
	}
	return s.own
})

// Languages returns the tags of the languages, sorted.
func (s Set) Languages() []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(slices.Collect(maps.Keys(s.own)), maps.Keys(builtIn())))))
}

// Match returns the language that serves a tag: pt serves pt-BR, unless that has files of its own.
func (s Set) Match(tag string) (_ string, known bool) {
	chain := lineage(tag)
	i := slices.IndexFunc(chain, func(tag string) bool { return s.own[tag] != nil || builtIn()[tag] != nil })
	if i < 0 {
		return "", false
	}
	return chain[i], true
}

// lineage returns a tag in its one spelling, and then its language alone.
func lineage(tag string) []string {
	tag = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(tag)), "_", "-")
	base, _, _ := strings.Cut(tag, "-")
	return []string{tag, base}
}

// Language is the templates of one language.
type Language struct {
	tag string
	layer
}

// In returns the language of the first tag that is served, or else English.
func (s Set) In(tags ...string) Language {
	l := Language{English, layer{map[Kind]message{}, map[string]string{}}}
	for _, tag := range slices.Backward(tags) {
		if served, known := s.Match(tag); known {
			l.tag = served
		}
	}
	for _, tag := range slices.Backward(lineage(l.tag)) {
		for _, from := range []*layer{builtIn()[tag], s.own[tag]} {
			if from != nil {
				maps.Copy(l.messages, from.messages)
				maps.Copy(l.phrases, from.phrases)
			}
		}
	}
	return l
}

// Lacks names the files and phrases without which some message could not be written.
func (l Language) Lacks() (missing []string) {
	for _, kind := range slices.Sorted(maps.Keys(messages)) {
		if _, has := l.messages[kind]; !has {
			missing = append(missing, fmt.Sprintf("%s.%s.txt", kind, l.tag))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(phrases)) {
		if _, has := l.phrases[key]; !has {
			missing = append(missing, "the phrase "+key)
		}
	}
	return missing
}

// Write fills in a message. A paragraph whose placeholder has no text is left out.
func (l Language) Write(kind Kind, values Values) Letter {
	var kept []string
	for _, paragraph := range l.messages[kind].paragraphs {
		if !slices.ContainsFunc(placeholdersIn(paragraph), func(name string) bool { return values[name] == "" }) {
			kept = append(kept, fill(paragraph, values))
		}
	}
	return Letter{l.tag, fill(l.messages[kind].subject, values), strings.Join(kept, "\n\n") + "\n"}
}

// Say fills in a phrase.
func (l Language) Say(key string, values Values) string { return fill(l.phrases[key], values) }

// Name returns the company's words for a name from its configuration or its schemas, or else otherwise.
func (l Language) Name(name, otherwise string) string {
	if words, has := l.phrases[nameKey(name)]; has {
		return words
	}
	return otherwise
}

// Date writes the day of a time, in UTC.
func (l Language) Date(t time.Time) string {
	year, month, day := t.UTC().Date()
	name := strings.TrimSpace(strings.Split(l.phrases["months"], ",")[month-1])
	return l.Say("date", Values{"day": fmt.Sprint(day), "month": name, "year": fmt.Sprint(year)})
}

// fill makes one pass, so a value that looks like a placeholder stays text.
func fill(text string, values Values) string {
	return placeholder.ReplaceAllStringFunc(text, func(found string) string { return values[nameOf(found)] })
}
