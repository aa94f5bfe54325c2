package datomicroutes

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strconv"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

const databasePath = "/v1/databases/{country}/{shard}/{name}"

type database struct {
	Info   source.Info  `json:"info"`
	Schema datom.Schema `json:"schema"`
}

func (r router) databases() {
	describe := route.New("GET "+databasePath, "Show a database's basis and schema", access.Operator)
	describe.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: route.Content[database](r.Router, "application/json")}}
	r.Raw(describe, r.describeSource)

	route.Upload(r.Router, route.New("POST "+databasePath+"/transactions", "Transact EDN files, all or none", access.Operator), route.Files, r.loadFiles)

	log := route.New("GET "+databasePath+"/log", "Read a database's log; needs pii clearance", access.Operator)
	log.Parameters = []*huma.Param{query("from", "integer", "The first t."), query("to", "integer", "The t to stop before.")}
	log.Responses = map[string]*huma.Response{"200": {Description: "A datom a line, with a segment's field names", Content: map[string]*huma.MediaType{route.LinesType: {}}}}
	r.Raw(log, r.writeLog)
}

func (r router) sourceOf(request *http.Request) (source.Source, error) {
	return r.Source(request.PathValue("country") + "/" + request.PathValue("shard") + "/" + request.PathValue("name"))
}

func (r router) describeSource(w http.ResponseWriter, request *http.Request) error {
	src, err := r.sourceOf(request)
	if err != nil {
		return err
	}
	var out database
	if out.Info, err = src.Info(request.Context()); err != nil {
		return err
	}
	if out.Schema, err = naming.Read(request.Context(), src); err != nil {
		return err
	}
	return route.WriteJSON(w, out)
}

// loadFiles streams the upload into the source.
func (r router) loadFiles(request *http.Request) (none source.Loaded, _ error) {
	src, err := r.sourceOf(request)
	if err != nil {
		return none, err
	}
	parts, err := request.MultipartReader()
	if err != nil {
		return none, rpc.Errorf(rpc.Invalid, "send the files as multipart/form-data")
	}
	return src.Load(request.Context(), func(yield func(source.File, error) bool) {
		for n := 1; ; n++ {
			part, err := parts.NextRawPart()
			if err == io.EOF { //nolint:errorlint // a wrapped EOF is an upload that was cut short
				return
			} else if err != nil {
				yield(source.File{}, rpc.Errorf(rpc.Invalid, "the upload is malformed, or was cut short"))
				return
			}
			name, _ := url.QueryUnescape(part.Header.Get("Expunge-File")) // without one, another name serves
			if !yield(source.File{Name: cmp.Or(name, part.FileName(), fmt.Sprint("part ", n)), Data: part}, nil) {
				return
			}
		}
	})
}

func (r router) writeLog(w http.ResponseWriter, request *http.Request) error {
	src, err := r.sourceOf(request)
	if err != nil {
		return err
	}
	from, badFrom := strconv.ParseInt(cmp.Or(request.URL.Query().Get("from"), "0"), 10, 64)
	to, badTo := strconv.ParseInt(cmp.Or(request.URL.Query().Get("to"), strconv.FormatInt(math.MaxInt64, 10)), 10, 64)
	if errors.Join(badFrom, badTo) != nil {
		return rpc.Errorf(rpc.Invalid, "from and to must be whole numbers")
	}
	if err := route.NeedPII(request.Context()); err != nil {
		return err
	}
	w.Header().Set("Content-Type", route.LinesType)
	out := bufio.NewWriter(w)
	encoder := json.NewEncoder(out)
	for d, err := range src.Log(request.Context(), from, to) {
		if err == nil {
			err = encoder.Encode(d)
		}
		if err != nil {
			r.Log.Debug().Err(err).Msg("a log was not sent whole")
			route.Abort(request.Context())
			break
		}
	}
	_ = out.Flush() // the caller has gone
	return nil
}
