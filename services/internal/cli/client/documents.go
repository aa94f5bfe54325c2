package client

import (
	"context"
	"encoding/json"
	"io"
	"iter"
	"mime/multipart"
	"net/http"

	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

func documentPath(id string) string { return "/v1/documents/" + Escape(id) }

// PutDocument streams a document to the vault.
func (c *Client) PutDocument(ctx context.Context, in vaultapi.NewDocument, content io.Reader) (vaultapi.Document, error) {
	return sendForm[vaultapi.Document](ctx, c, "/v1/documents", func(form *multipart.Writer) error { return writeDocument(form, in, content) })
}

func writeDocument(form *multipart.Writer, in vaultapi.NewDocument, content io.Reader) error {
	part, err := form.CreateFormField("document")
	if err == nil {
		err = json.NewEncoder(part).Encode(in)
	}
	if err == nil {
		part, err = form.CreateFormField("content")
	}
	if err == nil {
		_, err = io.Copy(part, content)
	}
	if err != nil {
		return err
	}
	return form.Close()
}

// OpenDocument returns a document's content, which the caller closes, and its size.
func (c *Client) OpenDocument(ctx context.Context, id string) (io.ReadCloser, int64, error) {
	response, err := c.sendJSON(ctx, http.MethodGet, documentPath(id), nil) //nolint:bodyclose // the caller does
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

// Documents yields the documents that a listing selects. Identifiers travel in the body.
func (c *Client) Documents(ctx context.Context, in vaultapi.DocumentListing) iter.Seq2[vaultapi.Document, error] {
	return paged(in.Cursor, func(cursor string) ([]vaultapi.Document, string, error) {
		in.Cursor = cursor
		page, err := Call[vaultapi.DocumentPage](ctx, c, http.MethodPost, "/v1/documents/search", in)
		return page.Documents, page.Next, err
	})
}

// DeleteDocument hides a document until its recovery window ends.
func (c *Client) DeleteDocument(ctx context.Context, id string) (vaultapi.Document, error) {
	return Call[vaultapi.Document](ctx, c, http.MethodDelete, documentPath(id), nil)
}

// RestoreDocument undoes a deletion.
func (c *Client) RestoreDocument(ctx context.Context, id string) (vaultapi.Document, error) {
	return Call[vaultapi.Document](ctx, c, http.MethodPost, documentPath(id)+"/restore", nil)
}
