// Package vaultroutes is the vault's part of the HTTP API.
package vaultroutes

import (
	"cmp"
	"context"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

const bytesType = "application/octet-stream"

type documentPath struct {
	ID string `path:"id"`
}

// Register adds the routes.
func Register(r *route.Router) {
	const submitter, legal, operator, reader = access.Submitter, access.Legal, access.Operator, access.Reader

	route.Upload(r, route.New("POST /v1/documents", "Store a person's document", submitter, operator),
		"Two parts, in this order: document, which is JSON with identifiers and an optional name, and content.",
		func(request *http.Request) (vaultapi.Document, error) {
			in, upload, err := openDocument(request)
			if err != nil {
				return vaultapi.Document{}, err
			}
			return transfer.Upload(request.Context(), r.Bus.Conn, vaultapi.PutDocument, in, upload)
		})

	get := route.New("GET /v1/documents/{id}", "Read a document; needs pii clearance", legal, operator, reader)
	get.Responses = map[string]*huma.Response{"200": {Description: "The content", Content: map[string]*huma.MediaType{bytesType: {}}}}
	r.Raw(get, func(w http.ResponseWriter, request *http.Request) error { return getDocument(r, w, request) })

	search := route.New("POST /v1/documents/search", "List documents, all or one person's; needs pii clearance", legal, operator, reader)
	search.Middlewares = append(search.Middlewares, route.OnlyWithPII)
	route.Answer(r, search, func(ctx context.Context, in *route.Body[*vaultapi.DocumentListing]) (vaultapi.DocumentPage, error) {
		listing := route.OrZero(in.Body)
		if listing.Identifiers != nil && len(listing.Identifiers) == 0 {
			return vaultapi.DocumentPage{}, rpc.Errorf(rpc.Invalid, "identifiers is empty: give some, or leave it out to list everyone's documents")
		}
		if isLegal(ctx) {
			return vaultapi.ListHeld.Call(ctx, r.Bus.Conn, listing)
		}
		return vaultapi.ListDocuments.Call(ctx, r.Bus.Conn, listing)
	})

	byID := func(method rpc.Method[string, vaultapi.Document]) func(context.Context, *documentPath) (vaultapi.Document, error) {
		return func(ctx context.Context, in *documentPath) (vaultapi.Document, error) {
			return method.Call(ctx, r.Bus.Conn, in.ID)
		}
	}
	route.Answer(r, route.New("DELETE /v1/documents/{id}", "Delete a document, after the recovery window", submitter, legal, operator), byID(vaultapi.DeleteDocument))
	route.Answer(r, route.New("POST /v1/documents/{id}/restore", "Undo a document's deletion", submitter, legal, operator), byID(vaultapi.RestoreDocument))
	registerArchive(r)
}

// isLegal asks for that very role: to an administrator, who has every role's routes, what is hidden stays hidden.
func isLegal(ctx context.Context) bool {
	return slices.Contains(route.CallerOf(ctx).Roles, access.Legal)
}

var errDocumentForm = rpc.Errorf(rpc.Invalid, "send multipart/form-data with two whole parts: first document, as JSON, and then content")

func openDocument(request *http.Request) (in vaultapi.NewDocument, _ io.Reader, err error) {
	parts, err := request.MultipartReader()
	if err != nil {
		return in, nil, errDocumentForm
	}
	first, err := parts.NextRawPart()
	if err != nil || first.FormName() != "document" {
		return in, nil, errDocumentForm
	}
	text, err := io.ReadAll(io.LimitReader(first, api.MaxBodyBytes+1))
	if err != nil || len(text) > api.MaxBodyBytes {
		return in, nil, errDocumentForm
	}
	if err := api.Decode(text, &in); err != nil {
		return in, nil, rpc.Errorf(rpc.Invalid, "the part document: %v", err)
	}
	second, err := parts.NextRawPart()
	if err != nil || second.FormName() != "content" {
		return in, nil, errDocumentForm
	}
	in.Name = cmp.Or(in.Name, second.FileName())
	return in, lastPart{parts, second}, nil
}

// lastPart reads a part that must end the form, so that no further file is dropped in silence.
type lastPart struct {
	parts *multipart.Reader
	part  io.Reader
}

func (l lastPart) Read(p []byte) (int, error) {
	n, err := l.part.Read(p)
	switch err { //nolint:errorlint // a wrapped EOF is an upload that was cut short
	case nil:
		return n, nil
	case io.EOF:
		if _, err = l.parts.NextRawPart(); err == io.EOF { //nolint:errorlint // likewise
			return n, io.EOF
		}
	}
	return n, errDocumentForm
}

func getDocument(r *route.Router, w http.ResponseWriter, request *http.Request) error {
	ctx := request.Context()
	if err := route.NeedPII(ctx); err != nil {
		return err
	}
	describe, read := vaultapi.DescribeDocument, vaultapi.ReadDocument
	if isLegal(ctx) {
		describe, read = vaultapi.DescribeHeld, vaultapi.ReadHeld
	}
	d, err := describe.Call(ctx, r.Bus.Conn, request.PathValue("id"))
	if err != nil {
		return err
	}
	return (&attachment{w: w, mediaType: bytesType, name: cmp.Or(d.Name, d.ID), size: d.Size}).send(r, request, read, d.ID)
}

// attachment answers with a file. Until its first byte, a failure can still have its own status.
type attachment struct {
	w               http.ResponseWriter
	mediaType, name string
	size            int64
	begun           bool
}

func (a *attachment) send(r *route.Router, request *http.Request, read rpc.Method[transfer.Call[string], int64], id string) (err error) {
	if request.Method != http.MethodHead {
		err = transfer.Download(request.Context(), r.Bus.Conn, read, id, a)
	}
	switch {
	case err == nil:
		_, _ = a.Write(nil) // an empty file has its headers too
	case !a.begun:
		return err
	default:
		route.Abort(request.Context())
	}
	return nil
}

func (a *attachment) Write(p []byte) (int, error) {
	if header := a.w.Header(); !a.begun {
		a.begun = true
		header.Set("Content-Type", a.mediaType)
		header.Set("Content-Length", strconv.FormatInt(a.size, 10))
		header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": a.name}))
	}
	_ = http.NewResponseController(a.w).SetWriteDeadline(time.Now().Add(transfer.Idle)) // fails only once the caller has gone
	return a.w.Write(p)
}
