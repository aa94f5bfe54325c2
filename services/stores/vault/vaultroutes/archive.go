package vaultroutes

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

const zipType = "application/zip"

func registerArchive(r *route.Router) {
	get := route.New("GET /v1/requests/{id}/archive", "Fetch an export's archive; needs pii clearance", access.Submitter, access.Legal, access.Operator)
	get.Responses = map[string]*huma.Response{"200": {Description: "The archive", Content: map[string]*huma.MediaType{zipType: {}}}}
	r.Raw(get, func(w http.ResponseWriter, request *http.Request) error { return getArchive(r, w, request) })
}

// getArchive sends nothing before the audit record says who has fetched it.
func getArchive(r *route.Router, w http.ResponseWriter, request *http.Request) error {
	ctx := request.Context()
	if err := route.NeedPII(ctx); err != nil {
		return err
	}
	export, err := api.Status.Call(ctx, r.Bus.Conn, api.Watch{Request: request.PathValue("id")})
	switch {
	case err != nil:
		return err
	case export.Export == nil:
		return rpc.Errorf(rpc.Conflict, "request %s is no export", export.ID)
	case export.State != ledger.Exported:
		return rpc.Errorf(rpc.Conflict, "request %s is %s, so it has no archive", export.ID, export.State)
	case export.Export.Archive == "":
		return rpc.Errorf(rpc.NotFound, "request %s found nothing, so it has no archive", export.ID)
	}
	archive, err := vaultapi.DescribeArchive.Call(ctx, r.Bus.Conn, export.Export.Archive)
	if err != nil {
		return err
	} else if archive.LegalOnly && !route.CallerOf(ctx).Has(access.Legal) {
		return huma.Error403Forbidden("this person is hidden, or is erased but for what the law requires, so only legal may fetch their archive")
	}
	if request.Method != http.MethodHead {
		if _, err := api.NoteFetched.Call(ctx, r.Bus.Conn, export.ID); err != nil {
			return err
		}
	}
	out := &attachment{w: w, mediaType: zipType, name: "export-" + export.ID + ".zip", size: archive.Size}
	return out.send(r, request, vaultapi.ReadArchive, export.Export.Archive)
}
