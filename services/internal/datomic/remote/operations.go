package remote

import (
	"context"
	"io"
	"time"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// operations holds every operation, by the last element of its path.
var operations = map[string]operation{
	"info":   answering(func(ctx context.Context, x *exchange, _ none) (any, error) { return x.Info(ctx) }),
	"schema": answering(func(ctx context.Context, x *exchange, _ none) (any, error) { return x.Schema(ctx) }),
	"log": answering(func(ctx context.Context, x *exchange, a logArgs) (any, error) {
		return nil, x.sendAll(x.Log(ctx, a.From, a.To))
	}),
	"history": answering(func(ctx context.Context, x *exchange, a historyArgs) (any, error) {
		return nil, x.sendAll(x.History(ctx, source.Query(a)))
	}),
	"lookup":  answering(serveLookup),
	"scan":    answering(serveScan),
	"load":    answering(serveLoad),
	"dump":    answering(serveDump),
	"restore": answering(serveRestore),
	"excise": answering(func(ctx context.Context, x *exchange, a excisionList) (any, error) {
		t, err := x.Excise(ctx, a.Excisions)
		return exciseResult{t}, err
	}),
	"excisions": answering(func(ctx context.Context, x *exchange, a excisionsArgs) (any, error) {
		records, err := x.Excisions(ctx, a.Request)
		return excisionList{append([]source.Record{}, records...)}, err
	}),
	"request-index": answering(func(ctx context.Context, x *exchange, _ none) (any, error) { return nil, x.RequestIndex(ctx) }),
	"sync-excise":   answering(serveSync),
	"collect-garbage": answering(func(ctx context.Context, x *exchange, a garbageArgs) (any, error) {
		return nil, x.CollectGarbage(ctx, a.Before)
	}),
}

func serveLookup(ctx context.Context, x *exchange, a lookupArgs) (any, error) {
	rule, known := spelling.Named(a.Match)
	if !known {
		return nil, &failure{Kind: kindUnsupported, Message: "the server does not know this rule"}
	}
	found, err := x.Lookup(ctx, a.Attribute, rule, a.Values)
	for i := 0; err == nil && i < len(found); i++ {
		err = x.send(found[i])
	}
	return nil, err
}

// serveScan honours no cursor, as the protocol allows: only a caller with a rule
// that is newer than this server asks for a scan.
func serveScan(ctx context.Context, x *exchange, a scanArgs) (any, error) {
	return scanResult{Whole: true}, x.sendAll(x.History(ctx, source.Query{Attributes: []string{a.Attribute}}))
}

func serveSync(ctx context.Context, x *exchange, a syncArgs) (any, error) {
	short, cancel := context.WithTimeout(ctx, time.Duration(min(a.Millis, longestSync.Milliseconds()))*time.Millisecond)
	defer cancel()
	err := x.SyncExcise(short, a.T)
	if err != nil && short.Err() != nil {
		return syncResult{}, ctx.Err()
	}
	return syncResult{Done: true}, err
}

func serveLoad(ctx context.Context, x *exchange, _ none) (any, error) {
	u := &upload{x: x}
	return x.Load(ctx, func(yield func(source.File, error) bool) {
		err := u.advance()
		for err == nil && u.part.File != nil {
			name := *u.part.File
			if err = u.advance(); err == nil && !yield(source.File{Name: name, Data: u}, nil) {
				return
			}
		}
		if err != nil || !u.part.End {
			yield(source.File{}, errUpload)
		}
	})
}

var errUpload = &failure{Kind: kindRefused, Message: "the upload is malformed, or was cut short"}

// upload reads the bytes of one file after another.
type upload struct {
	x    *exchange
	part uploadPart
}

func (u *upload) advance() error {
	u.part, u.x.body.Left = uploadPart{}, maxMessage
	if u.x.in.Decode(&u.part) != nil {
		return errUpload
	}
	return nil
}

func (u *upload) Read(p []byte) (int, error) {
	for u.part.File == nil && !u.part.End {
		if n := copy(p, u.part.Data); len(u.part.Data) > 0 {
			u.part.Data = u.part.Data[n:]
			return n, nil
		}
		if err := u.advance(); err != nil {
			return 0, err
		}
	}
	return 0, io.EOF
}
