package list

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"

	"golang.org/x/net/html/charset"
)

// These are well above what a spreadsheet writes: its cells hold 32,767
// characters, its formulas 8,192, and its rows 16,384 cells.
const (
	maxCellBytes    = 512 << 10 // of a cell's or a shared text's XML, and of any one tag, text or comment
	maxFormulaBytes = 64 << 10
	maxRowBytes     = 8 << 20
	maxRowCells     = 1 << 14
	maxAttributes   = 256
	maxDepth        = 64
	// The small parts are held in memory element by element.
	maxIndexElements = 1 << 19
)

func beyond(limit int, what string) error {
	return fmt.Errorf("the workbook has more than the limit of %d %s; save the sheet as CSV", limit, what)
}

// bounds follows a part as it is unpacked, and keeps none of it. An XML decoder holds a whole
// token, and excelize a whole row, at many times their size, so nothing else reads a part before this has.
type bounds struct {
	content io.Reader
	pending int // bytes read since the last token

	open     []openElement
	elements int
	// What has come since a row began. excelize takes a cell outside any for the last one's.
	rowCells int
	rowBytes int64
}

// openElement has the offset by which an element must end, and the error if it does not.
type openElement struct {
	end  int64
	late error
}

var (
	errLongToken   = beyond(maxCellBytes, "bytes in a cell, a text or a tag")
	errLongFormula = beyond(maxFormulaBytes, "bytes in a formula")
)

func (b *bounds) Read(p []byte) (int, error) {
	if b.pending > maxCellBytes {
		return 0, errLongToken
	}
	n, err := b.content.Read(p)
	b.pending += n
	return n, err
}

// newDecoder takes the encodings that excelize's does.
func newDecoder(r io.Reader) *xml.Decoder {
	decoder := xml.NewDecoder(r)
	decoder.CharsetReader = charset.NewReaderLabel
	return decoder
}

// checkPart reads a part up to the first limit that it breaks. An index is a part that is decoded whole.
func checkPart(f *zip.File, index bool) error {
	content, err := f.Open()
	if err != nil {
		return errWorkbook
	}
	defer content.Close()
	b := &bounds{content: content, open: []openElement{{end: math.MaxInt64}}}
	for decoder := newDecoder(b); ; {
		from := decoder.InputOffset()
		token, err := decoder.RawToken()
		switch b.pending = 0; {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, errLongToken):
			return errLongToken
		case err != nil:
			return errWorkbook
		}
		if err := b.take(token, from, decoder.InputOffset()); err != nil {
			return err
		} else if index && b.elements > maxIndexElements {
			return beyond(maxIndexElements, "styles, names or links")
		}
	}
}

// take counts in the token between two offsets.
func (b *bounds) take(token xml.Token, from, to int64) error {
	inner := b.open[len(b.open)-1]
	if to > inner.end {
		return inner.late
	}
	switch token := token.(type) {
	case xml.StartElement:
		if err := b.enter(token, inner, from); err != nil {
			return err
		}
	case xml.EndElement:
		if len(b.open) == 1 {
			return errWorkbook
		}
		b.open = b.open[:len(b.open)-1]
	}
	if inner.late != nil {
		if b.rowBytes += to - from; b.rowBytes > maxRowBytes && b.rowCells > 0 {
			return beyond(maxRowBytes, "bytes in a row")
		}
	}
	return nil
}

func (b *bounds) enter(start xml.StartElement, e openElement, from int64) error {
	within := func(size int64, late error) {
		if from+size < e.end {
			e = openElement{from + size, late}
		}
	}
	switch b.elements++; start.Name.Local {
	case "row":
		if e.late == nil {
			b.rowCells, b.rowBytes = 0, 0
		}
	case "c":
		within(maxCellBytes, errLongToken)
		b.rowCells++
	case "f":
		if e.late != nil { // in a cell
			within(maxFormulaBytes, errLongFormula)
		}
	case "si":
		within(maxCellBytes, errLongToken)
	}
	switch b.open = append(b.open, e); {
	case len(start.Attr) > maxAttributes:
		return beyond(maxAttributes, "attributes in a tag")
	case len(b.open) > maxDepth:
		return beyond(maxDepth, "levels of tags")
	case b.rowCells > maxRowCells:
		return beyond(maxRowCells, "cells in a row")
	}
	return nil
}
