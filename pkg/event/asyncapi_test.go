package event_test

import (
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/streams"
)

type asyncAPI struct {
	Channels map[string]struct {
		Address  string
		Messages map[string]any
	}
	Components struct {
		Messages map[string]struct{ Name string }
		Schemas  map[string]struct{ Properties map[string]any }
	}
}

func readAsyncAPI(t *testing.T) (doc asyncAPI, text string) {
	t.Helper()
	data, err := os.ReadFile("../../streams/asyncapi.yaml")
	if err == nil {
		err = yaml.Unmarshal(data, &doc)
	}
	if err != nil {
		t.Fatal(err)
	}
	return doc, string(data)
}

func (doc asyncAPI) addressOf(message string) string {
	for _, channel := range doc.Channels {
		if channel.Messages[message] != nil {
			return channel.Address
		}
	}
	return ""
}

// expectSchema checks a struct's fields, and those of the structs that it lists.
func (doc asyncAPI) expectSchema(t *testing.T, of reflect.Type) {
	t.Helper()
	var fields []string
	for _, field := range reflect.VisibleFields(of) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); !field.Anonymous {
			fields = append(fields, name)
		}
		if field.Type.Kind() == reflect.Slice && field.Type.Elem().Kind() == reflect.Struct {
			doc.expectSchema(t, field.Type.Elem())
		}
	}
	slices.Sort(fields)
	if described := slices.Sorted(maps.Keys(doc.Components.Schemas[of.Name()].Properties)); !slices.Equal(described, fields) {
		t.Errorf("%s has the fields %q, and asyncapi.yaml gives it %q", of.Name(), fields, described)
	}
}

func TestAsyncAPIDescribesEveryEventWithItsSubjectAndFields(t *testing.T) {
	doc, _ := readAsyncAPI(t)
	for _, example := range examples {
		e, name := example.event, reflect.TypeOf(example.event).Name()
		subject := streams.RowSubject("{dataset}", "{row}")
		if _, scoped := e.(interface{ About() event.Scope }); scoped {
			subject = strings.Replace(streams.Subject(e), stored.Store, "{store}", 1)
		}
		if got := doc.Components.Messages[name].Name; got != e.Type() {
			t.Errorf("message %s is named %q, want %s", name, got, e.Type())
		}
		if got := doc.addressOf(name); got != subject {
			t.Errorf("message %s is on %q, want %s", name, got, subject)
		}
		doc.expectSchema(t, reflect.TypeOf(e))
	}
	if got := doc.addressOf("Submission"); got != streams.IntakeSubject {
		t.Errorf("a submission is on %q, want %s", got, streams.IntakeSubject)
	}
	if got, want := len(doc.Components.Messages), len(examples)+1; got != want {
		t.Errorf("asyncapi.yaml has %d messages, want %d", got, want)
	}
}

func TestAsyncAPIRefersOnlyToWhatItDefines(t *testing.T) {
	_, text := readAsyncAPI(t)
	var root map[string]any
	if err := yaml.Unmarshal([]byte(text), &root); err != nil {
		t.Fatal(err)
	}
	for _, ref := range regexp.MustCompile(`\$ref: '#/(.*?)'`).FindAllStringSubmatch(text, -1) {
		at := root
		for step := range strings.SplitSeq(ref[1], "/") {
			at, _ = at[step].(map[string]any)
		}
		if at == nil {
			t.Errorf("%s is not defined", ref[1])
		}
	}
}
