package list

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"net/url"
	"path"
	"strings"
)

// maxParts is as many as a plain zip file can have.
const maxParts = 1<<16 - 1

// The zip reader fails at a part that is longer than it claims.
const (
	maxUnpacked = 256 << 20 // all that is read of a workbook
	maxIndex    = 8 << 20   // each part that lists sheets, styles or tables
)

const usualMain = "xl/workbook.xml"

// archive finds the parts of an xlsx file, and unpacks them within the limits.
type archive struct {
	parts    map[string]*zip.File
	checked  map[*zip.File]bool
	unpacked uint64
}

func openArchive(data []byte) (*archive, error) {
	// The zip reader believes no count, and holds every entry that it finds.
	if bytes.Count(data, []byte("PK\x01\x02")) > maxParts {
		return nil, beyond(maxParts, "parts")
	}
	packed, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errWorkbook
	}
	a := &archive{parts: map[string]*zip.File{}, checked: map[*zip.File]bool{}}
	for _, f := range packed.File {
		a.parts[partName(f.Name)] = f
	}
	return a, nil
}

// partName gives one spelling to the name of a part.
func partName(name string) string {
	if plain, err := url.PathUnescape(name); err == nil {
		name = plain
	}
	return strings.ToLower(path.Clean("/" + strings.ReplaceAll(name, `\`, "/"))[1:])
}

// mainPart returns the part that lists the sheets, wherever it lies.
func (a *archive) mainPart() (string, error) {
	root, err := a.links("")
	if err != nil {
		return "", err
	}
	main := cmp.Or(root.byType("officeDocument"), usualMain)
	if a.parts[main] == nil || path.Ext(main) == ".bin" {
		return "", errNoWorkbook
	}
	return main, nil
}

var errNoWorkbook = errors.New("this is an archive, but no xlsx workbook; save the list as xlsx or CSV")

func (a *archive) read(part string, limit uint64) ([]byte, error) {
	f := a.parts[part]
	if f == nil {
		return nil, errWorkbook
	}
	if !a.checked[f] {
		a.unpacked += f.UncompressedSize64
	}
	if f.UncompressedSize64 > limit || a.unpacked > maxUnpacked {
		return nil, fmt.Errorf("unpacked, the workbook is larger than the limit of %d MiB, or %d MiB for its styles; save the sheet as CSV", maxUnpacked>>20, maxIndex>>20)
	}
	if !a.checked[f] {
		if err := checkPart(f, limit == maxIndex); err != nil {
			return nil, err
		}
		a.checked[f] = true
	}
	content, err := f.Open()
	if err != nil {
		return nil, errWorkbook
	}
	defer content.Close()
	whole := bytes.NewBuffer(make([]byte, 0, f.UncompressedSize64+bytes.MinRead))
	if _, err := whole.ReadFrom(content); err != nil {
		return nil, errWorkbook
	}
	return whole.Bytes(), nil
}

func (a *archive) decode(part string, into any) error {
	content, err := a.read(part, maxIndex)
	if err == nil && xml.Unmarshal(content, into) != nil {
		return errWorkbook
	}
	return err
}

// link is a relationship of one part to another.
type link struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

func (l link) is(kind string) bool { return path.Base(l.Type) == kind }

type links []link

// links returns those of a part, or of the archive for "". Their targets are names of parts.
func (a *archive) links(part string) (links, error) {
	folder, name := path.Split(part)
	listing := folder + "_rels/" + name + ".rels"
	if a.parts[listing] == nil {
		return nil, nil
	}
	var listed struct {
		All links `xml:"Relationship"`
	}
	err := a.decode(listing, &listed)
	for i, l := range listed.All {
		if strings.IndexAny(l.Target, `/\`) != 0 {
			l.Target = folder + l.Target
		}
		listed.All[i].Target = partName(l.Target)
	}
	return listed.All, err
}

func (all links) byType(kind string) string {
	for _, l := range all {
		if l.is(kind) {
			return l.Target
		}
	}
	return ""
}

func (all links) byID(id string) string {
	for _, l := range all {
		if l.ID == id {
			return l.Target
		}
	}
	return ""
}

func (all links) encode() []byte {
	encoded, _ := xml.Marshal(struct { // strings always encode
		XMLName xml.Name `xml:"http://schemas.openxmlformats.org/package/2006/relationships Relationships"`
		All     links    `xml:"Relationship"`
	}{All: all})
	return encoded
}
