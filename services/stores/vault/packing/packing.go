// Package packing writes a person's archive: a zip file with JSON for each store, their
// documents, and a page that they can read. docs/guides/exports.md describes it. Everything
// streams, but for the page, which shows only so much and is written last.
package packing

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"path"
	"regexp"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/archive"
)

// format is the version of the archive's JSON.
const format = 1

// Contents is contents.json: what the archive has, and what it lacks.
type Contents struct {
	Format  int       `json:"format"`
	Request string    `json:"request"`
	Made    time.Time `json:"made"`
	Stores  []*Store  `json:"stores"`
}

// Store is one store's line of the contents.
type Store struct {
	Name    string `json:"store"`
	File    string `json:"file,omitempty"`
	Records int    `json:"records"`
	// NotExported says why the archive has nothing of it.
	NotExported string `json:"not_exported,omitempty"`
	// Unread counts the places that could not be searched, and Withheld the records that only may be the person's.
	Unread   int `json:"unread,omitempty"`
	Withheld int `json:"withheld,omitempty"`

	// Shown is what the page has of it.
	Shown []card `json:"-"`
	spent int
}

// Writer writes one archive. After an error it is of no more use.
type Writer struct {
	Contents
	zip *zip.Writer
	// open is the store whose file is being written.
	open *Store
	file io.Writer
	// spent is how much of the page is taken.
	spent int
}

// NewWriter returns a writer to w.
func NewWriter(w io.Writer, request string, made time.Time) *Writer {
	return &Writer{Contents: Contents{Format: format, Request: request, Made: made.UTC().Truncate(time.Second)}, zip: zip.NewWriter(w)}
}

func (w *Writer) create(name string) (io.Writer, error) {
	if w.open != nil {
		if _, err := io.WriteString(w.file, "\n]}\n"); err != nil {
			return nil, err
		}
		w.open = nil
	}
	return w.zip.CreateHeader(&zip.FileHeader{Name: name, Method: zip.Deflate, Modified: w.Made})
}

// Lack lists a store that the archive has nothing of, and why.
func (w *Writer) Lack(name, why string) {
	w.Stores = append(w.Stores, &Store{Name: name, NotExported: why})
}

// Begin ends the last store's file, and begins another's. It returns its line.
func (w *Writer) Begin(name, file string) (_ *Store, err error) {
	if w.file, err = w.create(file); err != nil {
		return nil, err
	}
	w.open = &Store{Name: name, File: file}
	w.Stores = append(w.Stores, w.open)
	quoted, _ := json.Marshal(name) // any string can be
	_, err = fmt.Fprintf(w.file, `{"format": %d, "store": %s, "records": [`, format, quoted)
	return w.open, err
}

// Add adds a record to the store that was begun last.
func (w *Writer) Add(r archive.Record) error { return w.add(r, "") }

func (w *Writer) add(r archive.Record, link string) error {
	line := bytes.NewBufferString(",\n")
	if w.open.Records == 0 {
		line.Next(1)
	}
	encoder := json.NewEncoder(line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(r); err != nil {
		return fmt.Errorf("a record of %s cannot be written as JSON", w.open.Name)
	}
	w.open.Records++
	w.show(r, line.Len(), link)
	_, err := w.file.Write(bytes.TrimSuffix(line.Bytes(), []byte("\n")))
	return err
}

// Document is a file that was added to the archive.
type Document struct {
	Name    string
	Size    int64
	Stored  time.Time
	Deleted bool

	file string
}

// unsafeInName matches all but what every system takes in a file's name.
var unsafeInName = regexp.MustCompile(`[^\pL\pM\pN ._()+-]+`)

// AddFile adds the nth document's content. Its name may be any text, so the file's is made safe to unpack.
func (w *Writer) AddFile(n int, d *Document, content io.Reader) error {
	name := []rune(strings.Trim(unsafeInName.ReplaceAllString(path.Base(strings.ReplaceAll(d.Name, `\`, "/")), "_"), ". "))
	d.file = strings.TrimSuffix(fmt.Sprintf("documents/%d-%s", n, string(name[max(0, len(name)-60):])), "-")
	file, err := w.create(d.file)
	if err == nil {
		d.Size, err = io.Copy(file, content)
	}
	return err
}

// Describe adds the record of a document whose file was added.
func (w *Writer) Describe(d Document) error {
	object := archive.Object{{Name: "name", Value: d.Name}, {Name: "file", Value: d.file}, {Name: "bytes", Value: d.Size}, {Name: "stored", Value: d.Stored.UTC().Truncate(time.Second)}}
	if d.Deleted {
		object = append(object, archive.Member{Name: "deleted", Value: true})
	}
	values, err := object.MarshalJSON()
	if err != nil {
		return err
	}
	return w.add(archive.Record{Values: values}, d.file)
}

// Close writes the contents and the page.
func (w *Writer) Close() error {
	file, err := w.create("contents.json")
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(file)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(w.Contents); err != nil {
		return err
	}
	if file, err = w.create("index.html"); err != nil {
		return err
	} else if err := page.Execute(file, w.Contents); err != nil {
		return err
	}
	return w.zip.Close()
}
