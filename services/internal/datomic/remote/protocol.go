// Package remote carries source.Source over HTTP: a Client for the fleet, and
// the Server behind `expunge db serve`. docs/reference/source-protocol.md is the
// specification, which services/datomic-bridge implements too.
package remote

import (
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

const (
	// root begins the path of every call, and holds the protocol's version.
	root      = "/source/v1/"
	linesType = "application/x-ndjson"

	// heartbeat is how often a server that is at work sends a blank line.
	heartbeat = 2 * time.Second
	// longestSync bounds one sync-excise call, so that no call holds up a drain.
	longestSync = 5 * time.Second
	// maxMessage bounds the arguments of a call, and each part of an upload.
	maxMessage = 64 << 20
)

// line is one line of an answer: a datom, or one of the two ways to end.
type line struct {
	wireDatom
	End   *end     `json:"end"`
	Error *failure `json:"error"`
}

type wireDatom struct {
	E         int64      `json:"e"`
	Attribute string     `json:"a"`
	Type      datom.Type `json:"type"`
	V         string     `json:"v"`
	T         int64      `json:"t"`
	Millis    int64      `json:"ms"`
	Added     bool       `json:"added"`
}

func toWire(d datom.Datom) wireDatom {
	return wireDatom{d.E, d.Attribute, d.Type, d.V, d.T, d.Instant.UnixMilli(), d.Added}
}

func (w wireDatom) datom() (d datom.Datom, ok bool) {
	d = datom.Datom{E: w.E, Attribute: w.Attribute, Type: w.Type, V: w.V, T: w.T, Instant: time.UnixMilli(w.Millis).UTC(), Added: w.Added}
	var err error
	if d.Type == datom.Ref {
		d.Ref, err = strconv.ParseInt(d.V, 10, 64)
	}
	return d, err == nil && d.Attribute != "" && d.Type != ""
}

// end is the last line of a whole answer.
type end struct {
	Datoms int             `json:"datoms"`
	Result json.RawMessage `json:"result,omitempty"`
}

// failure is the last line of a call that failed. It never holds a value.
type failure struct {
	Kind    string `json:"kind"`
	Message string `json:"message"`
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
}

// The kinds of failure.
const (
	kindInput       = "input"       // the source refuses the input, and nothing changed
	kindRefused     = "refused"     // the call was not begun
	kindUnsupported = "unsupported" // the server does not know a look-up's rule
	kindFailed      = "failed"      // anything else; a write may have happened
)

func (f *failure) Error() string { return f.Message }

func failureOf(err error) *failure {
	if input, ok := errors.AsType[*source.InputError](err); ok {
		return &failure{Kind: kindInput, Message: input.Reason, File: input.File, Line: input.Line}
	}
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	return &failure{Kind: kindFailed, Message: err.Error()}
}

// The arguments and results of the operations.
type (
	none    struct{}
	logArgs struct {
		From int64 `json:"from"`
		To   int64 `json:"to"`
	}
	historyArgs struct {
		Entities   []int64  `json:"entities,omitempty"`
		RefsTo     []int64  `json:"refs_to,omitempty"`
		Attributes []string `json:"attributes,omitempty"`
	}
	lookupArgs struct {
		Attribute string   `json:"attribute"`
		Match     string   `json:"match"`
		Values    []string `json:"values,omitempty"`
	}
	scanArgs struct {
		Attribute string  `json:"attribute"`
		Cursor    string  `json:"cursor,omitempty"`
		Entities  []int64 `json:"entities,omitempty"`
	}
	scanResult struct {
		Cursor string `json:"cursor"`
		// Whole means that the given cursor was of no use, so the whole attribute was sent.
		Whole bool `json:"whole"`
	}
	excisionList struct {
		Excisions []source.Record `json:"excisions"`
	}
	exciseResult struct {
		T int64 `json:"t"`
	}
	excisionsArgs struct {
		Request string `json:"request,omitempty"`
	}
	syncArgs struct {
		T      int64 `json:"t"`
		Millis int64 `json:"timeout_ms"`
	}
	syncResult struct {
		Done bool `json:"done"`
	}
	garbageArgs struct {
		Before time.Time `json:"before"`
	}
	// uploadPart is one line of a load: a file's name, some of its bytes, or the end of all files.
	uploadPart struct {
		File *string `json:"file,omitempty"`
		Data []byte  `json:"data,omitempty"`
		End  bool    `json:"end,omitempty"`
	}
)
