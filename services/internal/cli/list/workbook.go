package list

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/xuri/excelize/v2"
)

const maxSheets = 256

// errWorkbook stands for every error of excelize's, since those may quote a cell.
var errWorkbook = errors.New("the workbook is damaged; open it and save it again, or save the sheet as CSV")

// workbook is an open xlsx file.
type workbook struct {
	*archive
	file    *excelize.File
	sheets  []sheet        // the visible ones
	formats []numberFormat // by style
	results results
	texts   sharedTexts
}

type sheet struct{ name, part string }

// readWorkbook reads the one sheet that has a header, or the one that was chosen.
func (r *reader) readWorkbook(data []byte) *Fault {
	w, err := openWorkbook(data)
	if err != nil {
		return refuse(0, "%v", err)
	}
	defer w.file.Close()
	var names, headed []string
	var chosen sheet
	var found header
	var unheaded *Fault
	for _, s := range w.sheets {
		if names = append(names, fmt.Sprintf("%q", s.name)); r.Sheet != "" && !strings.EqualFold(s.name, r.Sheet) {
			continue
		}
		switch h, fault := r.findHeader(w.rows(s)); {
		case fault == nil:
			chosen, found, headed = s, h, append(headed, names[len(names)-1])
		case fault.Line == 0:
			return fault
		case unheaded == nil:
			unheaded = fault
		}
	}
	switch {
	case len(headed) > 1:
		return refuse(0, "the sheets %s each have a list; choose one with --sheet", strings.Join(headed, " and "))
	case len(headed) == 0 && unheaded != nil:
		return unheaded
	case len(headed) == 0:
		return refuse(0, "the workbook shows no such sheet; it has: %s", strings.Join(names, ", "))
	}
	if r.Format = "xlsx, sheet " + headed[0]; len(names) > 1 {
		r.Format += fmt.Sprintf(" of %d", len(names))
	}
	return r.readTable(w.rows(chosen), found)
}

func openWorkbook(data []byte) (*workbook, error) {
	a, err := openArchive(data)
	if err != nil {
		return nil, err
	}
	main, err := a.mainPart()
	if err != nil {
		return nil, err
	}
	book, err := a.read(main, maxIndex)
	if err != nil {
		return nil, err
	}
	related, err := a.links(main)
	if err != nil {
		return nil, err
	}
	w := &workbook{archive: a}
	if w.results, err = resultsOf(book); err != nil {
		return nil, err
	}
	if err := w.load(book, related); err != nil {
		return nil, err
	}
	listed := w.file.WorkBook.Sheets.Sheet
	if len(listed) > maxSheets {
		return nil, fmt.Errorf("the workbook has more than the limit of %d sheets; save the list's sheet alone", maxSheets)
	}
	for _, s := range listed {
		if s.State == "" || s.State == "visible" {
			w.sheets = append(w.sheets, sheet{s.Name, related.byID(s.ID)})
		}
	}
	w.formats = numberFormats(w.file)
	return w, nil
}

// sheetSlot is the part in which excelize finds whichever sheet is being read.
const sheetSlot = "xl/sheet.xml"

// load gives excelize only the parts that a list needs, under the names that it
// expects. Given the file itself, it would unpack every picture and hidden sheet,
// ignore bad checksums, and write large sheets to temporary files.
func (w *workbook) load(book []byte, related links) (err error) {
	var styles []byte
	if part := related.byType("styles"); part != "" {
		if styles, err = w.read(part, maxIndex); err != nil {
			return err
		}
	}
	if part := related.byType("sharedStrings"); part != "" {
		texts, err := w.read(part, maxUnpacked)
		if err == nil {
			w.texts, err = readTexts(texts)
		}
		if err != nil {
			return err
		}
	}
	var slots links
	for _, l := range related {
		slots = append(slots, link{ID: l.ID, Target: "/" + sheetSlot})
	}
	var packed bytes.Buffer
	out := zip.NewWriter(&packed)
	for name, content := range map[string][]byte{
		"_rels/.rels":                links{{Type: excelize.SourceRelationshipOfficeDocument, Target: usualMain}}.encode(),
		"xl/_rels/workbook.xml.rels": slots.encode(),
		usualMain:                    book,
		"xl/styles.xml":              styles,
		sheetSlot:                    nil,
	} {
		part, err := out.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Store})
		if err != nil {
			return err
		}
		if _, err := part.Write(content); err != nil {
			return err
		}
	}
	if err := out.Close(); err != nil {
		return err
	}
	if w.file, err = excelize.OpenReader(&packed, excelize.Options{RawCellValue: true}); err != nil {
		return errWorkbook
	}
	return nil
}
