package list

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	utf "golang.org/x/text/encoding/unicode"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

func read(t *testing.T, text string) []Row {
	t.Helper()
	rows, err := Read("people", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestEverySpellingOfAListNamesTheSamePeople(t *testing.T) {
	const plain = "email,cpf\njosé@example.com,01234567800\n,98765432100\n"
	wide, err := utf.UTF16(utf.LittleEndian, utf.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, ",", "\t"))
	if err != nil {
		t.Fatal(err)
	}
	want := []api.Identifiers{{"email": {"josé@example.com"}, "cpf": {"01234567800"}}, {"cpf": {"98765432100"}}}
	for name, text := range map[string]string{
		"plain":          plain,
		"BOM and CRLF":   "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":             strings.ReplaceAll(plain, "\n", "\r"),
		"semicolons":     "sep=;\n" + strings.ReplaceAll(plain, ",", ";"),
		"UTF-16, tabs":   wide,
		"padded, quoted": "email , cpf\n\"josé@example.com\", \"01234567800\"\n , 98765432100 ",
		"empty rows":     "\n,,\nemail,cpf,\n\njosé@example.com,01234567800,\n,,\n,98765432100\n",
		"joined":         "email,cpf\njosé@example.com,01234567800\n\ufeffemail,cpf\n,98765432100\n",
		"JSON lines":     "\ufeff" + `{"email": "josé@example.com", "cpf": ["01234567800"]}` + "\r\n\r\n" + `{"identifiers": {"cpf": 98765432100}}`,
	} {
		t.Run(name, func(t *testing.T) {
			var got []api.Identifiers
			for _, row := range read(t, text) {
				got = append(got, row.Submission.Identifiers)
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
}

func TestNoIdentifierIsDroppedOrRounded(t *testing.T) {
	want := api.Identifiers{"id": {"9007199254740993", "7"}}
	for _, text := range []string{"id,id\n9007199254740993,7", `{"id": 9007199254740993, "id": 7}`} {
		if got := read(t, text)[0].Submission.Identifiers; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func TestKeysDependOnTheContentAndTheRow(t *testing.T) {
	const text = "email\na@example.com\n\nb@example.com\n"
	first, again, other := read(t, text), read(t, text), read(t, text+"c@example.com\n")
	if !reflect.DeepEqual(first, again) {
		t.Error("the same list got other keys")
	}
	if key := first[0].Submission.Key; key == first[1].Submission.Key || key == other[0].Submission.Key {
		t.Error("another row, or another list, got the same key")
	}
	if first[1].Line != 4 {
		t.Errorf("the second row is on line 4, not %d", first[1].Line)
	}
}

func TestASubmissionKeepsItsOwnFields(t *testing.T) {
	got := read(t, `{"key": "ticket-1", "regulation": "lgpd", "action": "a", "identifiers": {"cpf": "1"}}`)[0].Submission
	want := api.Submission{Key: "ticket-1", Regulation: "lgpd", Action: "a", Identifiers: api.Identifiers{"cpf": {"1"}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestABadListIsRefusedByLineAndNotQuoted(t *testing.T) {
	for _, c := range []struct {
		text   string
		line   int
		reason string
	}{
		{"", 1, "names nobody"},
		{"email\n", 1, "names nobody"},
		{"secret@example.com\nb@example.com\n", 1, "no identifier kind"},
		{"email,cpf\na@example.com,1\nsecret\n", 3, "1 of the header's 2 cells"},
		{"email\na@example.com,secret\n", 2, "no header"},
		{"email,\na@example.com,secret\n", 2, "no header"},
		{"email\n\"secret\nb@example.com\n", 2, "quote"},
		{"email\n\"secret\nb@example.com\"\n", 2, "several lines"},
		{"email\na@example.com\nsecret\xe9@example.com\n", 3, "UTF-8"},
		{`[{"email": "secret"}]`, 1, "JSON object"},
		{`{"email": "a"}` + "\n" + `{"email": secret}`, 2, "JSON object"},
		{`{"email": "a"} {"email": "secret"}`, 1, "JSON object"},
		{`{"email": {"secret": 1}}`, 1, "a string, a number"},
		{`{"identifiers": null}`, 1, "no identifier"},
		{`{"identifiers": {"cpf": "1"}, "secret": "x"}`, 1, "unknown or repeated"},
		{`{"identifiers": {"cpf": "1"}, "identifiers": {"cpf": "secret"}}`, 1, "unknown or repeated"},
		{`{"identifiers": {"cpf": "1"}, "key": 7}`, 1, "must be strings"},
		{`{"key": "k", "identifiers": {"cpf": "1"}}` + "\n" + `{"key": "k", "identifiers": {"cpf": "secret"}}`, 2, "line 1 has the same key"},
	} {
		_, err := Read("people", strings.NewReader(c.text))
		bad, ok := errors.AsType[*Error](err)
		if !ok || bad.File != "people" || bad.Line != c.line || !strings.Contains(bad.Reason, c.reason) || strings.Contains(bad.Reason, "secret") {
			t.Errorf("%q: got %v, want line %d and %q", c.text, err, c.line, c.reason)
		}
	}
}
