package list

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
)

const maxStrings = 4 << 20

// sharedTexts are the texts to which a workbook's cells refer by their place, end to end.
// excelize would hold some 350 bytes for each, and copy one for every cell that has it.
type sharedTexts struct {
	all  string
	ends []int32
}

func readTexts(content []byte) (texts sharedTexts, _ error) {
	var all, one strings.Builder
	var path []string // from the root
	for decoder := newDecoder(bytes.NewReader(content)); ; {
		token, err := decoder.Token()
		if texts.all = all.String(); errors.Is(err, io.EOF) {
			return texts, nil
		} else if err != nil {
			return texts, errWorkbook
		}
		switch token := token.(type) {
		case xml.StartElement:
			path = append(path, token.Name.Local)
		case xml.CharData:
			// A text may be in formatted runs. Its pronunciation is no part of it.
			if len(path) > 0 && (slices.Equal(path[1:], []string{"si", "t"}) || slices.Equal(path[1:], []string{"si", "r", "t"})) {
				one.Write(token)
			}
		case xml.EndElement:
			if path = path[:len(path)-1]; len(path) != 1 || token.Name.Local != "si" {
				continue
			} else if len(texts.ends) == maxStrings {
				return texts, beyond(maxStrings, "different texts")
			}
			all.WriteString(trim(unescape(one.String())))
			texts.ends = append(texts.ends, int32(all.Len()))
			one.Reset()
		}
	}
}

// at returns a text, trimmed.
func (t sharedTexts) at(i int) (text string, there bool) {
	switch {
	case i < 0 || i >= len(t.ends):
		return "", false
	case i == 0:
		return t.all[:t.ends[0]], true
	}
	return t.all[t.ends[i-1]:t.ends[i]], true
}
