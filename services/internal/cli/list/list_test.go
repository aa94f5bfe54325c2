package list

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

var kinds = map[string]catalog.Identifier{
	"email": {Match: catalog.Email}, "cpf": {Match: catalog.CPF}, "customer-id": {Match: catalog.Integer},
	"phone": {Match: catalog.Digits}, "login": {Match: catalog.Exact},
}

func read(t *testing.T, text string, o Options) List {
	t.Helper()
	o.Kinds = kinds
	l, faults := Read(strings.NewReader(text), o)
	if faults != nil {
		t.Fatalf("%q: line %d: %v", text, faults[0].Line, faults[0])
	}
	return l
}

func refused(t *testing.T, text string, o Options, line int, reason string) {
	t.Helper()
	o.Kinds = kinds
	l, faults := Read(strings.NewReader(text), o)
	if faults == nil || l.Rows != nil {
		t.Errorf("%.80q was read as %v, want %q", text, l.Rows, reason)
	} else if f := faults[0]; f.Line != line || !strings.Contains(f.Reason, reason) || strings.Contains(f.Reason, "secret") {
		t.Errorf("%.80q: got line %d: %v; want line %d and %q", text, f.Line, f, line, reason)
	}
}

// people returns the identifiers by key, which is all that the fleet sees.
func people(l List) map[string]api.Identifiers {
	all := map[string]api.Identifiers{}
	for _, row := range l.Rows {
		all[row.Submission.Key] = row.Submission.Identifiers
	}
	return all
}

func encode(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	encoded, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

const plain = "email,cpf\njosé@example.com,01234567890\n,98765432100\n"

func TestEveryWayOfSavingAListGivesTheSameRequests(t *testing.T) {
	clean := read(t, plain, Options{})
	if got := clean.Rows[0].Submission.Identifiers; len(clean.Rows) != 2 || !got.Has("email", "josé@example.com") || !got.Has("cpf", "01234567890") {
		t.Fatalf("got %v", clean.Rows)
	}
	for name, text := range map[string]string{
		"BOM and CRLF":    "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(plain, "\n", "\r"),
		"sep line":        "sep=;\n" + strings.ReplaceAll(plain, ",", ";"),
		"UTF-16, tabs":    encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(plain, ",", "\t")),
		"unmarked UTF-16": encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain),
		"Windows-1252":    encode(t, charmap.Windows1252, plain),
		"padded, quoted":  "email , cpf\n\"\u00a0JOSÉ @example.com\" , \"012.345.678-90\"\n , 987\u00a0654\u00a0321 00 ",
		"empty rows":      "\n,,\nemail,cpf,\n\njosé@example.com,01234567890,\n,,\nN/A,98765432100\n",
		"joined":          "email,cpf\njosé@example.com,01234567890\n\ufeffE-mail,CPF\n,98765432100\n",
		"title":           "\"Urgent\" requests, May\nE-mail\n\nName;C.P.F.;E-Mail;Channel\nJosé 5\" disk;1234567890;josé@example.com;email\n\"Ana;\nLima\";98765432100;;cpf\n",
		"kept as text":    "email;cpf\njosé@example.com;=\"01234567890\"\n;'98765432100\n",
		"floats":          "email;cpf\njosé@example.com;1234567890,0\n;98765432100.0\n",
		"short row":       "cpf,email,note\n01234567890,josé@example.com\n98765432100\n",
		"order, repeats":  "cpf,email\n987.654.321-00,\n01234567890,José@example.com\n98765432100,\n",
		"JSON lines":      "\ufeff" + `{"E-mail": "josé@example.com", "cpf": ["01234567890"]}` + "\r\n\r\n" + `{"identifiers": {"cpf": 98765432100}}`,
		"JSON array":      "[\n {\"email\": \"josé@example.com\",\n  \"cpf\": 1234567890},\n {\"email\": null, \"cpf\": \"98765432100\"}\n]\n",
		"xlsx": workbookOf(t, `<row r="2"><c r="B2" t="inlineStr"><is><t>Requests</t></is></c></row>`+
			`<row r="4"><c r="B4" t="s"><v>0</v></c><c r="D4" t="s"><v>1</v></c></row>`+
			`<row r="5"><c r="B5" t="str"><f>A1</f><v>josé@example.com_x000D_</v></c><c r="C5" s="1"><v>45292</v></c><c r="D5"><v>1234567890</v></c></row>`+
			`<row r="9"><c r="B9" s="1"/><c r="D9"><v>9.87654321E+10</v></c></row>`),
	} {
		if got := read(t, text, Options{}); len(got.Rows) != 2 || !reflect.DeepEqual(people(got), people(clean)) {
			t.Errorf("%s: got %v, want %v", name, got.Rows, clean.Rows)
		}
	}
}

func TestAKeyIsOfOnePersonInOneList(t *testing.T) {
	key := func(text string, o Options) string { return read(t, text, o).Rows[0].Submission.Key }
	const longer = plain + "new@example.com,\n"
	// Pinned, since another key would submit every earlier list again.
	if got := key(plain, Options{}); got != "list-1-95d7a9f5200729396576bfabb17a8775bb9bf8bad454c6399c785749801495c2" {
		t.Errorf("the key is now %s", got)
	}
	keys := map[string]bool{}
	for _, k := range []string{
		key(plain, Options{}), key(longer, Options{}), key(plain, Options{Action: "other"}),
		key(plain, Options{Key: "may"}), key(plain, Options{Key: "june"}), read(t, plain, Options{}).Rows[1].Submission.Key,
	} {
		if keys[k] {
			t.Errorf("%s names two requests", k)
		}
		keys[k] = true
	}
	if key(plain, Options{Key: "may"}) != key(longer, Options{Key: "may"}) {
		t.Error("a named list that grew got other keys")
	}
}

func TestChosenColumnsAreTheOnlyOnesRead(t *testing.T) {
	const text = "Requests\nE-mail,Número do cliente,E-mail,cpf\nboss@example.com,7,ana@example.com,01234567890\n"
	l := read(t, text, Options{Columns: []Choice{{"email", "C"}, {"customer-id", "numero do cliente"}}})
	if got, want := l.Rows[0].Submission.Identifiers, (api.Identifiers{"email": {"ana@example.com"}, "customer-id": {"7"}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
	if len(l.Used) != 2 || l.Used[0].String() != "B Número do cliente" || len(l.Ignored) != 2 || l.Rows[0].Line != 3 {
		t.Errorf("got %+v", l)
	}
	refused(t, text, Options{}, 2, "columns A and C are both email")
	refused(t, text, Options{Columns: []Choice{{"email", "e-mail"}}}, 2, "columns A and C are both email")
	refused(t, text, Options{Columns: []Choice{{"email", "Contact"}}}, 1, "--column")
	refused(t, text, Options{Columns: []Choice{{"secret", "A"}}}, 0, "KIND is one of")
	refused(t, "secret@example.com\nb@example.com\n", Options{Columns: []Choice{{"email", "A"}}}, 1, "names someone")
}

func TestNoIdentifierIsDroppedOrRounded(t *testing.T) {
	for text, want := range map[string]api.Identifiers{
		`{"customer-id": 9007199254740993, "customer-id": 7}`: {"customer-id": {"7", "9007199254740993"}},
		"customer-id\n9007199254740990\n9007199254740993":     {"customer-id": {"9007199254740990"}},
		"customer-id\n'9007199254740990":                      {"customer-id": {"9007199254740990"}},
		"phone,login\n+55 (11) 91234-5678,Ana\u00a0Lima":      {"phone": {"5511912345678"}, "login": {"Ana Lima"}},
		"cpf\n191":            {"cpf": {"00000000191"}},
		`{"login": " 1-Mar"}`: {"login": {" 1-Mar"}},
	} {
		if got := read(t, text, Options{}).Rows[0].Submission.Identifiers; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func TestASubmissionKeepsItsOwnFields(t *testing.T) {
	l := read(t, `{"key": "ticket-1", "regulation": "lgpd", "identifiers": {"phone": "1"}}`, Options{Regulation: "gdpr", Action: "a"})
	want := api.Submission{Key: "ticket-1", Regulation: "lgpd", Action: "a", Identifiers: api.Identifiers{"phone": {"1"}}}
	if got := l.Rows[0].Submission; !reflect.DeepEqual(got, want) {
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
		{"secret@example.com\nb@example.com\n", 1, "identifier kind"},
		{"secret@example.com\nemail\nb@example.com\n", 1, "above the header"},
		{"login\nsecret\n\nemail,cpf\nb@example.com,\n", 2, "above the header"},
		{"customer-id,cpf\n1,\n01234567890\n", 3, "may be meant as cpf"},
		{"email\na@example.com,secret@example.com\n", 2, "more cells"},
		{"name,email\nsecret,\n", 2, "no identifier"},
		{"email,passport\n,secret\n", 2, "column B is ignored"},
		{"email,note\na@example.com,\"secret\nb@example.com,\n", 2, "quote"},
		{"email\n\"secret\nb@example.com\"\n", 2, "several lines"},
		{"email,cpf\nsecret@example.com; b@example.com,\n", 2, "more than one"},
		{"phone\n11912345678 / 11987654321\n", 2, "more than one"},
		{"cpf\n01234567890\n1.23457E+10\n", 3, "column A (cpf) is a number that a spreadsheet has rounded"},
		{"login;cpf\n1,23457E+10;\n", 2, "rounded"},
		{"customer-id\n7\n9007199254740990\n", 3, "rounded"},
		{"cpf\n123456789.00\n", 2, "decimals"},
		{"cpf\n01/02/2024\n", 2, "date"},
		{"login\n1-Mar\n", 2, "date"},
		{"cpf\n45292\n", 2, "too short"},
		{"cpf\n123.456.789-0\n", 2, "too short"},
		{"login\n#N/A\n", 2, "error"},
		{"login\nNULL\n", 2, "empty cell"},
		{"email\nsecretÃ©@example.com\n", 2, "encoding"},
		{"email\nsecret?@example.com\n", 2, "encoding"},
		{"email\nsecret\x8e@example.com\n", 2, "Windows-1252"},
		{"\ufeffemail\na@example.com\nsecret\xe9@example.com\n", 3, "UTF-8"},
		{"\xd0\xcf\x11\xe0secret", 0, ".xls"},
		{"email\n" + strings.Repeat(",", maxColumns), 2, "limit"},
		{`[{"email": "secret@example.com"}`, 1, "cut short"},
		{`{"cpf": "1"}` + "\n" + `{"email": secret}`, 2, "JSON object"},
		{`{"cpf": "1"}` + "\n]", 2, "JSON object"},
		{"# secret\r\n" + `{"cpf": "1"}`, 1, "a comment"},
		{"\n// secret\n// more\n\n" + `[ {"cpf": "1"}]`, 2, "a comment"},
		{"/* secret\n*/ " + `{"cpf": "1"}`, 1, "a comment"},
		{`{"cpf": "1", "passport": "secret"}`, 1, "passport"},
		{`{"login": 1.2e+21}`, 1, "rounded"},
		{`{"email": {"secret": 1}}`, 1, "a string, a number"},
		{`{"identifiers": {}}`, 1, "no identifier"},
		{`{"identifiers": {"cpf": "1"}, "secret": "x"}`, 1, "unknown or repeated"},
		{`{"identifiers": {"cpf": "1"}, "identifiers": {"cpf": "secret"}}`, 1, "unknown or repeated"},
		{`{"identifiers": {"cpf": "1"}, "key": 7}`, 1, "must be strings"},
		{`{"key": "k", "identifiers": {"cpf": "1"}}` + "\n" + `{"key": "k", "identifiers": {"login": "secret"}}`, 2, "line 1 has the same key"},
	} {
		refused(t, c.text, Options{}, c.line, c.reason)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(plain)
	f.Add("sep=;\nTitle\n\"E-mail\";login\n\"a@example.com\";=\"1\"")
	f.Add(`[{"key": "k", "identifiers": {"cpf": [1, null]}}]`)
	f.Fuzz(func(t *testing.T, text string) {
		if l, faults := Read(strings.NewReader(text), Options{Kinds: kinds}); (faults == nil) == (l.Rows == nil) {
			t.Errorf("got %v and %v", l.Rows, faults)
		}
	})
}
