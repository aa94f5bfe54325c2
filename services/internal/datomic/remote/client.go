package remote

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// Client is one database of a server. It sends an Excise or a Load only once:
// after an error that is no *source.InputError, either may have happened.
type Client struct {
	endpoint *Endpoint
	name     string

	// scans is set once the server has said that it does not know a rule.
	scans   atomic.Bool
	indexes sync.Map // indexKey to *index
	keeping *Keeping // nil if they live only in memory
}

var _ source.Source = (*Client)(nil)

// Info implements source.Source.
func (c *Client) Info(ctx context.Context) (info source.Info, err error) {
	err = c.call(ctx, "info", none{}, &info, nil)
	return info, err
}

// Schema implements source.Source.
func (c *Client) Schema(ctx context.Context) (schema datom.Schema, err error) {
	err = c.call(ctx, "schema", none{}, &schema, nil)
	return schema, err
}

// Log implements source.Source.
func (c *Client) Log(ctx context.Context, from, to int64) iter.Seq2[datom.Datom, error] {
	return c.datoms(ctx, "log", logArgs{from, to})
}

// History implements source.Source.
func (c *Client) History(ctx context.Context, q source.Query) iter.Seq2[datom.Datom, error] {
	return c.datoms(ctx, "history", historyArgs(q))
}

func (c *Client) datoms(ctx context.Context, operation string, args any) iter.Seq2[datom.Datom, error] {
	return func(yield func(datom.Datom, error) bool) {
		if err := c.call(ctx, operation, args, nil, func(d datom.Datom) bool { return yield(d, nil) }); err != nil {
			yield(datom.Datom{}, err)
		}
	}
}

// Excise implements source.Source.
func (c *Client) Excise(ctx context.Context, excisions []source.Record) (int64, error) {
	for _, x := range excisions {
		if !utf8.ValidString(x.Request) { // JSON would make it another request's name
			return 0, &source.InputError{Reason: "an excision's request is not valid UTF-8"}
		}
	}
	var result exciseResult
	err := c.call(ctx, "excise", excisionList{excisions}, &result, nil)
	return result.T, err
}

// Excisions implements source.Source.
func (c *Client) Excisions(ctx context.Context, request string) ([]source.Record, error) {
	var list excisionList
	err := c.call(ctx, "excisions", excisionsArgs{request}, &list, nil)
	return list.Excisions, err
}

// RequestIndex implements source.Source.
func (c *Client) RequestIndex(ctx context.Context) error {
	return c.call(ctx, "request-index", none{}, nil, nil)
}

// SyncExcise implements source.Source, as a run of short waits.
func (c *Client) SyncExcise(ctx context.Context, t int64) error {
	for {
		var result syncResult
		if err := c.call(ctx, "sync-excise", syncArgs{t, longestSync.Milliseconds()}, &result, nil); err != nil || result.Done {
			return err
		}
	}
}

// CollectGarbage implements source.Source.
func (c *Client) CollectGarbage(ctx context.Context, before time.Time) error {
	return c.call(ctx, "collect-garbage", garbageArgs{before.UTC()}, nil, nil)
}

// Load implements source.Source. It streams the files, and has done with them when it returns.
func (c *Client) Load(ctx context.Context, files iter.Seq2[source.File, error]) (loaded source.Loaded, err error) {
	unread, err := c.upload(ctx, "load", none{}, &loaded, func(put func(any) bool) error { return sendFiles(put, files) })
	return loaded, cmp.Or(unread, err)
}

// upload makes a call whose arguments are followed by the parts that send puts. put is
// false once the call has ended. unread is send's own failure to read what it sends.
func (c *Client) upload(ctx context.Context, operation string, args, result any, send func(put func(any) bool) error) (unread, err error) {
	body, pipe := io.Pipe()
	answered := make(chan error, 1)
	go func() {
		answered <- c.stream(ctx, operation, body, result, nil)
		body.Close()
	}()
	lines := json.NewEncoder(pipe)
	put := func(line any) bool { return lines.Encode(line) == nil }
	if put(args) {
		if unread = send(put); unread == nil {
			put(uploadPart{End: true})
		}
	}
	pipe.Close() // without its end line, the server keeps nothing of it
	return unread, <-answered
}

func sendFiles(put func(any) bool, files iter.Seq2[source.File, error]) error {
	buffer := make([]byte, 48<<10)
	for file, err := range files {
		if err != nil || !put(uploadPart{File: &file.Name}) {
			return err
		}
		for err == nil {
			var n int
			if n, err = file.Data.Read(buffer); n > 0 && !put(uploadPart{Data: buffer[:n]}) {
				return nil
			}
		}
		if err != io.EOF { //nolint:errorlint // an error that wraps io.EOF is a stream cut short
			return fmt.Errorf("load %s: %w", file.Name, err)
		}
	}
	return nil
}
