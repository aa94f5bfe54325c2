// Package seriesroutes is the series' part of the HTTP API.
package seriesroutes

import (
	"context"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
)

type seriesPath struct {
	Name string `path:"name"`
}

type seriesFile struct {
	File string `json:"file"`
}

type seriesDrop struct {
	Name string `path:"name"`
	Body seriesFile
}

// Register adds the routes, and the series to the catalog's map.
func Register(r *route.Router) {
	mapCatalog(r)
	route.Answer(r, route.New("GET /v1/series", "List the series, with their faulty files and refused events", access.Operator, access.Auditor), route.Ask(r, seriesapi.ListSeries))

	route.Upload(r, route.New("POST /v1/series/{name}/files", "Import Avro files, all or none", access.Operator), route.Files,
		func(request *http.Request) (seriesapi.SeriesAdded, error) { return importFiles(r, request) })

	route.Long(r, route.New("POST /v1/series/{name}/flush", "Apply the deletions that wait for a series' batch window", access.Operator),
		func(ctx context.Context, in *seriesPath) (seriesapi.SeriesFlushed, error) {
			done, err := seriesapi.FlushSeries.Call(ctx, r.Bus.Conn, seriesapi.SeriesName{Series: in.Name})
			if err == nil {
				err = r.Note(ctx, "series-flushed", in.Name)
			}
			return done, err
		})
	route.Long(r, route.New("POST /v1/series/{name}/drop", "Destroy a file that cannot be searched, with everyone's rows in it"),
		func(ctx context.Context, in *seriesDrop) (seriesapi.SeriesFault, error) {
			dropped, err := seriesapi.DropSeriesFile.Call(ctx, r.Bus.Conn, seriesapi.SeriesFileName{Series: in.Name, File: in.Body.File})
			if err == nil {
				err = r.Note(ctx, "series-file-dropped", fmt.Sprintf("%s/%s: %s", in.Name, dropped.File, dropped.Cause))
			}
			return dropped, err
		})
	route.Answer(r, route.New("POST /v1/series/lifts", "Store new events again for an erased person who has returned", access.Legal, access.Operator),
		func(ctx context.Context, in *route.Body[seriesapi.SeriesLift]) (seriesapi.SeriesLifted, error) {
			lifted, err := seriesapi.LiftSuppression.Call(ctx, r.Bus.Conn, in.Body)
			if err == nil {
				err = r.Note(ctx, "suppression-lifted", strings.Join(lifted.Requests, " "))
			}
			return lifted, err
		})
}

func mapCatalog(r *route.Router) {
	for _, s := range r.Config.Series {
		tags := map[string]string{}
		for kind := range s.Identifiers {
			for _, path := range s.Paths(kind) {
				tags[path] = kind // unless it has a tag, an identifier is a kind of its own
			}
		}
		maps.Copy(tags, s.Tags)
		store := r.Catalog.Add(s.Name, tags, func(k *api.MappedKind) *[]api.Fields { return &k.Series })
		store.FoundBy, store.Clearance = slices.Sorted(maps.Keys(s.Identifiers)), string(s.Clearance)
		r.Catalog.Series = append(r.Catalog.Series, store)
	}
}

// importFiles streams the upload to the series service.
func importFiles(r *route.Router, request *http.Request) (seriesapi.SeriesAdded, error) {
	kind, parameters, _ := mime.ParseMediaType(request.Header.Get("Content-Type")) // refused next
	if kind != "multipart/form-data" || parameters["boundary"] == "" {
		return seriesapi.SeriesAdded{}, rpc.Errorf(rpc.Invalid, "send the files as multipart/form-data")
	}
	ctx, name := request.Context(), request.PathValue("name")
	in := seriesapi.SeriesUpload{Series: name, Boundary: parameters["boundary"]}
	added, err := transfer.Upload(ctx, r.Bus.Conn, seriesapi.ImportSeries, in, request.Body)
	if err == nil {
		err = r.Note(ctx, "series-imported", fmt.Sprintf("%s: %d rows", name, added.Rows))
	}
	return added, err
}
