package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Sync returns once the fleet is idle.
func (c *Client) Sync(ctx context.Context, progress Progress) (api.Settled, error) {
	return Follow[api.Settled](ctx, c, "/v1/sync", nil, progress)
}

// DatabasePath returns the path of the database country/shard/name.
func DatabasePath(database string) string {
	parts := strings.Split(database, "/")
	for i, part := range parts {
		parts[i] = Escape(part)
	}
	return "/v1/databases/" + strings.Join(parts, "/")
}

// Database is the present state of a source database.
type Database struct {
	Info   source.Info  `json:"info"`
	Schema datom.Schema `json:"schema"`
}

// Database describes the database country/shard/name.
func (c *Client) Database(ctx context.Context, database string) (Database, error) {
	return Call[Database](ctx, c, http.MethodGet, DatabasePath(database), nil)
}

// Lines calls visit with each value of a route that answers in JSON lines.
func (c *Client) Lines(ctx context.Context, path string, visit func(json.RawMessage) error) error {
	response, err := c.sendJSON(ctx, http.MethodGet, path, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	for lines := json.NewDecoder(response.Body); ; {
		var line json.RawMessage
		if err := lines.Decode(&line); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return broken(ctx, err)
		}
		if err := visit(line); err != nil {
			return err
		}
	}
}

// Upload streams files to a route, a part for each.
func Upload[T any](ctx context.Context, c *Client, path string, files []source.File) (T, error) {
	return SendForm[T](ctx, c, path, func(form *multipart.Writer) error { return writeParts(form, files) })
}

// SendForm streams a form to a route as write makes it.
func SendForm[T any](ctx context.Context, c *Client, path string, write func(*multipart.Writer) error) (result T, _ error) {
	body, pipe := io.Pipe()
	defer body.Close() // ends the upload when the answer comes first
	form := multipart.NewWriter(pipe)
	failed := make(chan error, 1)
	go func() {
		err := write(form)
		if err != nil && !errors.Is(err, io.ErrClosedPipe) {
			failed <- err
		}
		pipe.CloseWithError(err)
	}()

	response, err := c.send(ctx, http.MethodPost, path, form.FormDataContentType(), &payload{stream: body})
	if err != nil {
		select {
		case err = <-failed: // a file could not be read, which is not the fleet's fault
		default:
		}
		return result, err
	}
	defer response.Body.Close()
	return decode[T](ctx, response.Body)
}

func writeParts(form *multipart.Writer, files []source.File) error {
	for i, file := range files {
		part, err := form.CreatePart(textproto.MIMEHeader{
			"Content-Disposition": {fmt.Sprintf(`form-data; name="file"; filename="%d"`, i+1)},
			"Content-Type":        {"application/octet-stream"},
			"Expunge-File":        {url.QueryEscape(file.Name)},
		})
		if err != nil {
			return err
		}
		if _, err := io.Copy(part, file.Data); err != nil {
			return err
		}
	}
	return form.Close()
}

// Kinds returns the fleet's kinds of identifier.
func (c *Client) Kinds(ctx context.Context) (map[string]catalog.Identifier, error) {
	answer, err := Call[api.Kinds](ctx, c, http.MethodGet, "/v1/identifiers", nil)
	kinds := map[string]catalog.Identifier{}
	for kind, match := range answer.Kinds {
		kinds[kind] = catalog.Identifier{Match: catalog.Match(match), Region: answer.Regions[kind]}
	}
	return kinds, err
}

// Open returns what a route sends, which the caller closes, and its size.
func (c *Client) Open(ctx context.Context, path string) (io.ReadCloser, int64, error) {
	response, err := c.sendJSON(ctx, http.MethodGet, path, nil) //nolint:bodyclose // the caller does
	if err != nil {
		return nil, 0, err
	}
	return download{ctx, response.Body}, response.ContentLength, nil
}

// download explains an answer that breaks off.
type download struct {
	ctx context.Context
	io.ReadCloser
}

func (d download) Read(p []byte) (int, error) {
	n, err := d.ReadCloser.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // a reader's own end is never wrapped
		err = broken(d.ctx, err)
	}
	return n, err
}
