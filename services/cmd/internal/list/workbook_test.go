package list

import (
	"archive/zip"
	"fmt"
	"io"
	"strings"
	"testing"
)

// workbookOf returns a workbook with a sheet for each text of rows. Its strings are
// E-mail, CPF and phone, and its styles a plain one, a date and a postcode's.
func workbookOf(t *testing.T, sheets ...string) string {
	t.Helper()
	parts := map[string]string{
		"xl/sharedStrings.xml": `<sst><si><r><t>E-</t></r><r><t>mail</t></r><rPh><t>x</t></rPh></si><si><t>CPF</t></si><si><t>phone</t></si></sst>`,
		"xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="00000\-000"/></numFmts>` +
			`<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>`,
	}
	book, links := "", `<Relationship Id="a" Type="x/styles" Target="styles.xml"/><Relationship Id="b" Type="x/sharedStrings" Target="/xl/sharedStrings.xml"/>`
	for i, rows := range sheets {
		book += fmt.Sprintf(`<sheet name="Sheet%d" r:id="s%[1]d"/>`, i+1)
		links += fmt.Sprintf(`<Relationship Id="s%d" Type="x/worksheet" Target="worksheets/%[1]d.xml"/>`, i+1)
		parts[fmt.Sprintf("xl/worksheets/%d.xml", i+1)] = "<worksheet><sheetData>" + rows + "</sheetData></worksheet>"
	}
	parts["xl/workbook.xml"] = "<workbook><sheets>" + book + "</sheets></workbook>"
	parts["xl/_rels/workbook.xml.rels"] = "<Relationships>" + links + "</Relationships>"
	var file strings.Builder
	archive := zip.NewWriter(&file)
	for name, content := range parts {
		part, err := archive.Create(name)
		if err == nil {
			_, err = io.WriteString(part, content)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

const phoneHeader = `<row><c t="s"><v>2</v></c></row>`

func TestACellThatASpreadsheetChangedIsRefused(t *testing.T) {
	for row, reason := range map[string]string{
		`<row><c s="1"><v>45292</v></c></row>`:            "date",
		`<row><c><v>1.2345678901234501E+17</v></c></row>`: "rounded",
		`<row><c><v>12.5</v></c></row>`:                   "decimals",
		`<row><c t="e"><v>#REF!</v></c></row>`:            "error",
		`<row><c><f>B2</f><v/></c></row>`:                 "never computed",
		`<row hidden="1"><c><v>12345678</v></c></row>`:    "hidden",
		`<row><c r="XFD2"><v>1</v></c></row>`:             "limit",
	} {
		refused(t, workbookOf(t, phoneHeader+row), Options{}, 2, reason)
	}
	for _, row := range []string{`<row><c t="s"><v>9</v></c></row>`, `<row><c><v>1</v></c>`, `<row r="1"><c><v>1</v></c></row>`} {
		refused(t, workbookOf(t, phoneHeader+row), Options{}, 0, "damaged")
	}
}

func TestOnlyOneSheetIsReadWithTheZerosThatItShows(t *testing.T) {
	notes, first, second := `<row><c><v>1</v></c></row>`, phoneHeader+`<row><c s="2"><v>1310100</v></c></row>`, phoneHeader+`<row><c><v>2</v></c></row>`
	if l := read(t, workbookOf(t, notes, first), Options{}); len(l.Rows) != 1 || !l.Rows[0].Submission.Identifiers.Has("phone", "01310100") {
		t.Errorf("got %v", l.Rows)
	}
	both := workbookOf(t, first, second)
	if l := read(t, both, Options{Sheet: "sheet2"}); len(l.Rows) != 1 || !l.Rows[0].Submission.Identifiers.Has("phone", "2") {
		t.Errorf("got %v", l.Rows)
	}
	refused(t, both, Options{}, 0, "--sheet")
	refused(t, both, Options{Sheet: "Other"}, 0, "no such sheet")
}

func TestAWorkbookThatUnpacksTooLargeIsRefusedUnread(t *testing.T) {
	var file strings.Builder
	archive := zip.NewWriter(&file)
	if _, err := archive.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", Method: zip.Deflate, UncompressedSize64: 1 << 30}); err != nil || archive.Close() != nil {
		t.Fatal(err)
	}
	refused(t, file.String(), Options{}, 0, "limit of 256 MiB")
}
