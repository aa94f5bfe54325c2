package e2e

import (
	"context"
	"io"
	"net/http"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	jsonType = "application/json"
	ednType  = "application/edn"
)

// answer is an HTTP response.
type answer struct {
	status            int
	contentType, body string
}

// send makes one HTTP call, with the endpoint's token if it has one.
func (e endpoint) send(ctx context.Context, method, path, contentType, body string) (answer, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	call, err := http.NewRequestWithContext(ctx, method, e.URL+path, strings.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	call.Header.Set("Content-Type", contentType)
	if e.Token != "" {
		call.Header.Set("Authorization", "Bearer "+e.Token)
	}
	response, err := http.DefaultClient.Do(call)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header.Get("Content-Type"), string(text)}, err
}

// post makes a call that must be answered with the given status.
func (f *fleet) post(status int, path, contentType, body string) answer {
	f.t.Helper()
	a, err := f.send(f.t.Context(), http.MethodPost, path, contentType, body)
	must(f.t, err)
	if a.status != status {
		f.t.Fatalf("POST %s %s: status %d, want %d: %s", path, body, a.status, status, a.body)
	}
	return a
}

func (f *fleet) connect() *nats.Conn {
	f.t.Helper()
	conn, err := nats.Connect(f.NATSURL, nats.NoReconnect(), nats.Timeout(patience))
	must(f.t, err)
	f.t.Cleanup(conn.Close)
	return conn
}

func (f *fleet) jetStream() jetstream.JetStream {
	f.t.Helper()
	js, err := jetstream.New(f.connect(), jetstream.WithDefaultTimeout(patience))
	must(f.t, err)
	return js
}

// messages returns every message of a dataset's stream, oldest first.
func (f *fleet) messages(dataset string) (all []*jetstream.RawStreamMsg) {
	f.t.Helper()
	stream, err := f.jetStream().Stream(f.t.Context(), "EXPUNGE_DATASET_"+dataset)
	must(f.t, err)
	for next := uint64(1); uint64(len(all)) < stream.CachedInfo().State.Msgs; {
		msg, err := stream.GetMsg(f.t.Context(), next, jetstream.WithGetMsgSubject(">"))
		must(f.t, err)
		all, next = append(all, msg), msg.Sequence+1
	}
	return all
}
