package list

import (
	"archive/zip"
	"fmt"
	"runtime"
	"strings"
	"testing"
)

const texts = "xl/sharedStrings.xml"

func TestAnOversizedPieceOfAWorkbookIsRefusedBeforeItIsHeld(t *testing.T) {
	const sheet, styles, book = "xl/worksheets/1.xml", "xl/styles.xml", "xl/workbook.xml"
	long, many := strings.Repeat("7", maxCellBytes/2), strings.Repeat
	for _, c := range []struct{ part, before, xml, want string }{
		{sheet, "</sheetData>", "<row" + many(` a=""`, 1<<20) + "/>", "a text or a tag"},
		{sheet, "</sheetData>", "<row" + many(` a=""`, maxAttributes+1) + "/>", "attributes"},
		{sheet, "</sheetData>", rowOf("x" + many(long, 32)), "bytes in a cell"},
		{sheet, "</sheetData>", rowOf("x" + many(long+"<!---->", 3)), "bytes in a cell"},
		{sheet, "</sheetData>", "<!--" + many(long, 3) + "-->", "a text or a tag"},
		{sheet, "</sheetData>", rowOf(formulaOf(long, "1")), "formula"},
		{sheet, "</sheetData>", "<row>" + many("<c><v>"+long+"</v></c>", 33) + "</row>", "bytes in a row"},
		{sheet, "</sheetData>", many("<c/>", maxRowCells+1), "cells in a row"},
		{sheet, "</worksheet>", many("<a>", 1<<20), "levels"},
		{texts, "</sst>", "<si>" + many("<r/>", 1<<20) + "</si>", "bytes in a cell"},
		{styles, "</cellXfs>", many("<xf/>", maxIndexElements), "styles"},
		{book, "</workbook>", "<a" + many(` a=""`, 1<<20) + "/>", "a text or a tag"},
	} {
		p := partsOf("xl/", customers)
		p.replace(c.part, c.before, c.xml+c.before)
		file := p.zip(t)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		refused(t, file, Options{}, 0, c.want)
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 100<<20 {
			t.Errorf("refusing %.30s took %d MiB", c.xml, (after.TotalAlloc-before.TotalAlloc)>>20)
		}
	}
	var empty []*zip.FileHeader
	for i := range maxParts {
		empty = append(empty, &zip.FileHeader{Name: fmt.Sprint(i)})
	}
	refused(t, partsOf("xl/", customers).zip(t, empty...), Options{}, 0, "65535 parts")
}

func TestTheLongestTextOfASpreadsheetIsReadButNotWithoutEnd(t *testing.T) {
	longest, note := strings.Repeat("&#20013;", 32767), `<c t="s"><v>3</v></c>`
	book := func(rows string) string {
		p := partsOf("xl/", rowOf("Customer ID", "Note")+rows)
		p.replace(texts, "</sst>", "<si><t>"+longest+"</t></si></sst>")
		return p.zip(t)
	}
	reads(t, book(rowOf("70", note)+rowOf("71", longest)), "customer-id", "70", "71")
	refused(t, book(strings.Repeat(rowOf("70", note, strings.Repeat(note, 1000)), 3)), Options{}, 0, "bytes of text")
}

func TestBlankLinesCountAsRows(t *testing.T) {
	reads(t, "phone\n\n\n7\n\n", "phone", "7")
	blank := strings.Repeat("\n", maxRows+maxTitle)
	refused(t, "phone\n7\n"+blank, Options{}, maxRows+maxTitle+1, "blank ones included")
	refused(t, blank+"phone\n7\n", Options{}, maxRows+maxTitle+1, "blank ones included")
}
