package archive

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// Question asks for one store's records, or with no Store the databases'. It names only the
// request, so a service gives out nothing but what the ledger has an export waiting for.
type Question struct {
	Request string `json:"request"`
	Round   int    `json:"round"`
	Store   string `json:"store,omitempty"`
}

// line is one JSON value of an answer. The last has the summary.
type line struct {
	Record  *Record  `json:"record,omitempty"`
	Summary *Summary `json:"summary,omitempty"`
}

// ErrStale, from a store, means that the request must be planned again.
var ErrStale = rpc.Errorf(rpc.Conflict, "it is no longer sure who is meant")

// Stale reports whether an error is ErrStale, which may have crossed NATS.
func Stale(err error) bool {
	e, is := errors.AsType[*rpc.Error](err)
	return is && e.Message == ErrStale.Error()
}

func method(service string) rpc.Method[transfer.Call[Question], int64] {
	return rpc.Method[transfer.Call[Question], int64](service + ".export")
}

// Serve returns the task by which a service gives its stores' records.
func Serve(rt worker.Runtime, requests *ledger.Ledger, give func(ctx context.Context, r ledger.Request, store string, emit Emit) (Summary, error)) worker.Task {
	return method(rt.Service).Serve(func(ctx context.Context, call transfer.Call[Question]) (int64, error) {
		r, err := requests.Get(ctx, call.Question.Request)
		if err != nil {
			return 0, err
		} else if !r.AwaitsArchive(call.Question.Round) {
			return 0, ErrStale
		}
		return transfer.SendText(ctx, rt, call.Transfer, func(w io.Writer) error {
			lines := json.NewEncoder(w)
			lines.SetEscapeHTML(false)
			summary, err := give(ctx, r, call.Question.Store, func(record Record) error { return lines.Encode(line{Record: &record}) })
			if err != nil {
				return err
			}
			return lines.Encode(line{Summary: &summary})
		})
	})
}

// Fetch asks a service, and passes on each record as it comes.
func Fetch(ctx context.Context, conn *nats.Conn, service string, q Question, emit Emit) (Summary, error) {
	from, to := io.Pipe()
	sent := make(chan error, 1)
	go func() {
		err := transfer.Download(ctx, conn, method(service), q, to)
		to.CloseWithError(err)
		sent <- err
	}()
	summary, err := read(from, emit)
	from.CloseWithError(err)
	return summary, cmp.Or(<-sent, err)
}

func read(from io.Reader, emit Emit) (Summary, error) {
	var summary *Summary
	lines := json.NewDecoder(from)
	lines.UseNumber()
	for {
		var next line
		switch err := lines.Decode(&next); {
		case errors.Is(err, io.EOF) && summary != nil:
			return *summary, nil
		case err != nil: // which may quote the data
			return Summary{}, errors.New("its records are cut short, or unreadable")
		case next.Record == nil:
			summary = next.Summary
		default:
			if err := emit(*next.Record); err != nil {
				return Summary{}, err
			}
		}
	}
}
