package datomicroutes

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/pkg/edn"
	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

const ednType = "application/edn"

type ts struct {
	Ts []int64 `json:"ts"`
}

type filesOf struct {
	Database string `query:"database" doc:"As country/shard/name."`
	Cache    bool   `query:"cache" doc:"List its cache, and not its segments."`
}

// extraction is one segment, under the names that runbooks know from Correnteza.
type extraction struct {
	Database       string  `json:"database"`
	Prototype      string  `json:"prototype"`
	InitialT       int64   `json:"initial-t"`
	LastBatchT     int64   `json:"last-batch-t"`
	LastT          int64   `json:"last-t"`
	RequestedRange []int64 `json:"requested-range"`
	Timestamp      int64   `json:"timestamp"`
	Path           string  `json:"path"`
}

func (x extraction) edn() edn.Value {
	return edn.Map(
		edn.Keyword("database"), edn.String(x.Database),
		edn.Keyword("prototype"), edn.String(x.Prototype),
		edn.Keyword("initial-t"), edn.BigInt(x.InitialT),
		edn.Keyword("last-batch-t"), edn.BigInt(x.LastBatchT),
		edn.Keyword("last-t"), edn.BigInt(x.LastT),
		edn.Keyword("requested-range"), edn.Vector(edn.BigInt(x.RequestedRange[0]), edn.BigInt(x.RequestedRange[1])),
		edn.Keyword("timestamp"), edn.BigInt(x.Timestamp),
		edn.Keyword("path"), edn.String(x.Path),
	)
}

func (r router) extractions() {
	register := func(path, summary string, method rpc.Method[api.Ts, []api.Extraction]) {
		op := route.New("POST /api/admin/extractions/{prototype}/{database}/"+path, summary, access.Operator)
		op.Parameters = []*huma.Param{query("country", "string", "Needed where two countries have a shard of this name.")}
		op.RequestBody = &huma.RequestBody{Required: true, Content: route.Content[ts](r.Router, ednType, "application/json")}
		op.Responses = map[string]*huma.Response{"200": {Description: "Each distinct segment, in t order", Content: route.Content[[]extraction](r.Router, ednType, "application/json")}}
		r.Raw(op, func(w http.ResponseWriter, request *http.Request) error { return r.extract(w, request, method) })
	}
	register("resolve", "Find the segments that hold some Ts", api.Resolve)
	register("reextract/ts", "Read those segments again from the source, in the background", api.Reextract)

	route.Answer(r.Router, route.New("GET /v1/extractions", "Show how far each database has been extracted", access.Operator, access.Auditor), route.Ask(r.Router, api.ListProgress))
	route.Answer(r.Router, route.New("GET /v1/extractions/files", "List the files that make up a database's segments or cache now", access.Operator, access.Auditor, access.Reader),
		func(ctx context.Context, in *filesOf) (api.Files, error) {
			if in.Cache {
				return api.ListCache.Call(ctx, r.Bus.Conn, in.Database)
			}
			return api.ListSegments.Call(ctx, r.Bus.Conn, in.Database)
		})
	route.Long(r.Router, route.New("POST /v1/extractions/realign", "Drop the segments that a database no longer has, even all of them", access.Operator),
		func(ctx context.Context, in *route.Body[api.CacheWork]) (struct{}, error) {
			if _, err := api.Realign.Call(ctx, r.Bus.Conn, in.Body.Database); err != nil {
				return struct{}{}, err
			}
			return struct{}{}, r.Note(ctx, "realigned", in.Body.Database)
		})
}

func (r router) extract(w http.ResponseWriter, request *http.Request, method rpc.Method[api.Ts, []api.Extraction]) error {
	prototype, name := request.PathValue("prototype"), request.PathValue("database")
	database, err := r.instance(request.URL.Query().Get("country"), prototype, name)
	if err != nil {
		return err
	}
	data, err := io.ReadAll(http.MaxBytesReader(w, request.Body, api.MaxBodyBytes))
	if err != nil {
		return err
	}
	inJSON := strings.Contains(request.Header.Get("Content-Type"), "json") || bytes.Contains(data, []byte(`"ts"`))
	in, err := parseTs(data, inJSON)
	if err != nil {
		return err
	}
	segments, err := method.Call(request.Context(), r.Bus.Conn, api.Ts{Database: database, Ts: in.Ts})
	if err == nil && method == api.Reextract {
		err = r.Note(request.Context(), "reextraction-requested", fmt.Sprintf("%d segments of %s", len(segments), database))
	}
	if err != nil {
		return err
	}
	list, values := make([]extraction, len(segments)), make([]edn.Value, len(segments))
	for i, x := range segments {
		list[i] = extraction{name, prototype, x.InitialT, x.LastBatchT, x.LastT, []int64{x.InitialT, x.LastT + 1}, x.Timestamp, x.Path}
		values[i] = list[i].edn()
	}
	if accept := request.Header.Get("Accept"); strings.Contains(accept, "json") || inJSON && !strings.Contains(accept, "edn") {
		return route.WriteJSON(w, list)
	}
	w.Header().Set("Content-Type", ednType)
	_, _ = fmt.Fprintln(w, edn.Vector(values...)) // the caller has gone
	return nil
}

// instance finds the database that Correnteza's path names.
func (r router) instance(country, prototype, name string) (string, error) {
	var found []string
	for _, database := range r.Config.Catalog.Instances() {
		if its, rest, _ := strings.Cut(database, "/"); rest == prototype+"/"+name && (country == "" || country == its) {
			found = append(found, database)
		}
	}
	switch len(found) {
	case 0:
		return "", rpc.Errorf(rpc.NotFound, "no such prototype and database; there are %v", r.Config.Catalog.Instances())
	case 1:
		return found[0], nil
	}
	return "", rpc.Errorf(rpc.Invalid, "several countries have this prototype: add ?country= to choose among %v", found)
}

func parseTs(data []byte, inJSON bool) (in ts, err error) {
	const expected = "send {:ts [95599 95764]}"
	if inJSON {
		if err := api.Decode(data, &in); err != nil || in.Ts == nil {
			return in, rpc.Errorf(rpc.Invalid, `send {"ts": [95599, 95764]}`)
		}
		return in, nil
	}
	value, err := edn.Parse(data)
	if err != nil {
		return in, rpc.Errorf(rpc.Invalid, "%v; %s", err, expected)
	}
	list, _ := value.Get("ts")
	if list.Kind != edn.KindVector && list.Kind != edn.KindList && list.Kind != edn.KindSet {
		return in, rpc.Errorf(rpc.Invalid, expected)
	}
	for _, item := range list.Items {
		t, whole := item.Int64()
		if !whole {
			return in, rpc.Errorf(rpc.Invalid, "line %d: a T is a whole number; %s", item.Line, expected)
		}
		in.Ts = append(in.Ts, t)
	}
	return in, nil
}
