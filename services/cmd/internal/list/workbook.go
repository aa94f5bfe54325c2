package list

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

// The limits of a workbook. The zip reader fails at a part that is longer than it claims.
const (
	maxUnpacked = 256 << 20 // all that is read of it
	maxIndex    = 8 << 20   // each part that lists sheets or styles
	maxStrings  = 4 << 20
	maxSheets   = 256
)

var errWorkbook = errors.New("the workbook is damaged; open it and save it again, or save the sheet as CSV")

// workbook is an open xlsx file.
type workbook struct {
	parts    map[string]*zip.File
	opened   map[*zip.File]bool
	unpacked uint64
	sheets   []sheet // the visible ones
	strings  []string
	formats  []numberFormat // by style
}

type sheet struct{ name, part string }

// readWorkbook reads the one sheet that has a header, or the one that was chosen.
func (r *reader) readWorkbook(data []byte) *Fault {
	w, err := openWorkbook(data)
	if err != nil {
		return refuse(0, "%v", err)
	}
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
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errWorkbook
	}
	w := &workbook{parts: map[string]*zip.File{}, opened: map[*zip.File]bool{}}
	for _, f := range archive.File {
		w.parts[strings.ToLower(strings.ReplaceAll(f.Name, `\`, "/"))] = f
	}
	if w.parts["xl/workbook.xml"] == nil {
		return nil, errors.New("this is an archive, but no xlsx workbook; save the list as xlsx or CSV")
	}
	var book struct {
		Sheets []struct {
			Name  string `xml:"name,attr"`
			State string `xml:"state,attr"`
			Link  string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:"Type,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if err := w.decode("xl/workbook.xml", &book); err != nil {
		return nil, err
	}
	if err := w.decode("xl/_rels/workbook.xml.rels", &links); err != nil {
		return nil, err
	}
	if len(book.Sheets) > maxSheets {
		return nil, fmt.Errorf("the workbook has more than the limit of %d sheets; save the list's sheet alone", maxSheets)
	}
	parts := map[string]string{} // by id, and by type
	for _, link := range links.All {
		part, absolute := strings.CutPrefix(link.Target, "/")
		if !absolute {
			part = path.Join("xl", part)
		}
		parts[link.ID], parts["/"+path.Base(link.Type)] = part, part
	}
	for _, s := range book.Sheets {
		if s.State == "" || s.State == "visible" {
			w.sheets = append(w.sheets, sheet{s.Name, parts[s.Link]})
		}
	}
	if part := parts["/styles"]; part != "" {
		if err := w.readFormats(part); err != nil {
			return nil, err
		}
	}
	if part := parts["/sharedStrings"]; part != "" {
		return w, w.readStrings(part)
	}
	return w, nil
}

func (w *workbook) open(part string, limit uint64) (io.ReadCloser, error) {
	f := w.parts[strings.ToLower(part)]
	if f == nil {
		return nil, errWorkbook
	}
	if !w.opened[f] {
		w.opened[f], w.unpacked = true, w.unpacked+f.UncompressedSize64
	}
	if f.UncompressedSize64 > limit || w.unpacked > maxUnpacked {
		return nil, fmt.Errorf("unpacked, the workbook is larger than the limit of %d MiB, or %d MiB for its styles; save the sheet as CSV", maxUnpacked>>20, maxIndex>>20)
	}
	content, err := f.Open()
	if err != nil {
		return nil, errWorkbook
	}
	return content, nil
}

func (w *workbook) decode(part string, into any) error {
	content, err := w.open(part, maxIndex)
	if err != nil {
		return err
	}
	defer content.Close()
	if xml.NewDecoder(content).Decode(into) != nil {
		return errWorkbook
	}
	return nil
}

// scan streams a large part. It calls start for each element, and end with the
// text of the values inside it since the last start of a string or a cell.
func (w *workbook) scan(part string, start func(xml.StartElement), end func(name string, text []byte) error) error {
	content, err := w.open(part, maxUnpacked)
	if err != nil {
		return err
	}
	defer content.Close()
	var text []byte
	depth, inValue, phonetic := 0, false, false
	for decoder := xml.NewDecoder(content); ; {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && depth == 0 {
			return nil
		} else if err != nil {
			return errWorkbook
		}
		switch token := token.(type) {
		case xml.StartElement:
			name := token.Name.Local
			if name == "si" || name == "c" {
				text = text[:0]
			}
			depth, inValue, phonetic = depth+1, name == "t" || name == "v", phonetic || name == "rPh"
			start(token)
		case xml.CharData:
			if inValue && !phonetic {
				text = append(text, token...)
			}
		case xml.EndElement:
			depth, inValue, phonetic = depth-1, false, phonetic && token.Name.Local != "rPh"
			if err := end(token.Name.Local, text); err != nil {
				return err
			}
		}
	}
}

func (w *workbook) readStrings(part string) error {
	return w.scan(part, func(xml.StartElement) {}, func(name string, text []byte) error {
		if name != "si" {
			return nil
		}
		if w.strings = append(w.strings, cellText(text)); len(w.strings) > maxStrings {
			return fmt.Errorf("the workbook has more than the limit of %d different texts; save the sheet as CSV", maxStrings)
		}
		return nil
	})
}
