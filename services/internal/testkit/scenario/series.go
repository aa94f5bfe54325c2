package scenario

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/streams"
)

// decoded returns what an Avro file of the data folder says. A series' file may be damaged on purpose.
func (w *World) decoded(path string, data []byte) (text []byte) {
	w.T.Helper()
	if !strings.HasPrefix(path, w.SeriesFolder("")) {
		return fmt.Append(nil, w.Datoms(path))
	}
	if reader, err := avro.NewReader(bytes.NewReader(data)); err == nil {
		for block, err := range reader.Blocks() {
			if err == nil {
				text = append(text, block.Data...)
			}
		}
	}
	return text
}

// SeriesFolder is where a series lies in the lake.
func (w *World) SeriesFolder(series string) string {
	return filepath.Join(w.Dir, "lake", "series", series)
}

// Avro has goavro write a file with a block for each row, which is given as plain JSON.
func (w *World) Avro(schema, codec string, rows ...string) []byte {
	w.T.Helper()
	reader, err := goavro.NewCodecForStandardJSONFull(schema)
	w.Must(err)
	var file bytes.Buffer
	writer, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: schema, CompressionName: codec, MetaData: map[string][]byte{"team": []byte("growth")}})
	w.Must(err)
	for _, row := range rows {
		native, _, err := reader.NativeFromTextual([]byte(row))
		w.Must(err)
		w.Must(writer.Append([]any{native}))
	}
	return file.Bytes()
}

// AvroRows has goavro read a file, and returns each row as plain JSON with sorted keys.
func (w *World) AvroRows(file []byte) (rows []string) {
	w.T.Helper()
	reader, err := goavro.NewOCFReader(bytes.NewReader(file))
	w.Must(err)
	codec, err := goavro.NewCodecForStandardJSONFull(string(reader.MetaData()["avro.schema"]))
	w.Must(err)
	for reader.Scan() {
		native, err := reader.Read()
		w.Must(err)
		text, err := codec.TextualFromNative(nil, native)
		w.Must(err)
		rows = append(rows, w.sortedJSON(string(text)))
	}
	w.Must(reader.Err())
	return rows
}

func (w *World) sortedJSON(text string) string {
	w.T.Helper()
	var tree any
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	w.Must(decoder.Decode(&tree))
	sorted, err := json.Marshal(tree)
	w.Must(err)
	return string(sorted)
}

// SeriesFiles returns the paths of a series' Avro files, in every subfolder.
func (w *World) SeriesFiles(series string) (files []string) {
	w.T.Helper()
	w.Must(os.MkdirAll(w.SeriesFolder(series), 0o700))
	w.Must(filepath.WalkDir(w.SeriesFolder(series), func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".avro") {
			files = append(files, path)
		}
		return err
	}))
	return files
}

// SeriesHas fails the test unless a series' files hold exactly these rows, in any order.
func (w *World) SeriesHas(series string, rows ...string) {
	w.T.Helper()
	var got, want []string
	for _, path := range w.SeriesFiles(series) {
		data, err := os.ReadFile(path)
		w.Must(err)
		got = append(got, w.AvroRows(data)...)
	}
	for _, row := range rows {
		want = append(want, w.sortedJSON(row))
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		w.T.Fatalf("series %s has:\n%s\nwant:\n%s", series, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// Emit publishes events of a series.
func (w *World) Emit(series string, events ...string) {
	w.T.Helper()
	for _, e := range events {
		_, err := w.Env.Bus.JS.Publish(context.Background(), streams.SeriesSubject(series), []byte(e))
		w.Must(err)
	}
}

// TryImport uploads Avro files to a series.
func (w *World) TryImport(series string, files ...[]byte) Answer {
	w.T.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for i, file := range files {
		part, err := form.CreateFormFile("file", fmt.Sprintf("%d.avro", i+1))
		w.Must(err)
		_, _ = part.Write(file) // a buffer takes everything
	}
	w.Must(form.Close())
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.Endpoint.URL+"/v1/series/"+series+"/files", &body)
	w.Must(err)
	request.Close, request.Header = true, http.Header{"Authorization": {"Bearer " + w.Endpoint.Token}, "Content-Type": {form.FormDataContentType()}}
	response, err := http.DefaultClient.Do(request)
	w.Must(err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	w.Must(err)
	return Answer{response.StatusCode, response.Header, data}
}

// Import is TryImport for files that must be taken.
func (w *World) Import(series string, files ...[]byte) (added seriesapi.SeriesAdded) {
	w.T.Helper()
	answer := w.TryImport(series, files...)
	if answer.Status != http.StatusOK {
		w.T.Fatalf("import: status %d: %s", answer.Status, answer.Body)
	}
	w.Must(json.Unmarshal(answer.Body, &added))
	return added
}
