package cli

import (
	"context"
	"encoding/json"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/remote"
)

func TestDBServeOffersEveryShardUntilItIsStopped(t *testing.T) {
	const token = "sixteen-characters"
	u := user{t: t, dir: t.TempDir()}
	config := write(t, filepath.Join(t.TempDir(), "expunge.yaml"), `identifiers: {id: {match: uuid}}
databases:
  - {name: d, shards: [br/s0, mx/s0], source: "https://127.0.0.1:1", resolvers: [{identifier: id, attribute: p/id, erase: entity}]}`)
	serve := []string{"db", "serve", "--config", config, "--listen", "127.0.0.1:0"}
	t.Setenv("EXPUNGE_SOURCES_TOKEN", "")
	u.run(exitUsage, serve...).says("EXPUNGE_SOURCES_TOKEN")
	t.Setenv("EXPUNGE_SOURCES_TOKEN", token)
	u.run(exitUsage, append(serve, "--tls-key", config)...).says("--tls-certificate")

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	printed, stdout := io.Pipe()
	exited := make(chan int, 1)
	go func() {
		exited <- Run(ctx, append(serve, "--json", "--data", u.dir), strings.NewReader(""), stdout, io.Discard)
	}()
	var served struct{ URL string }
	if err := json.NewDecoder(printed).Decode(&served); err != nil || served.URL == "" {
		t.Fatalf("it printed no URL: %v", err)
	}
	ready := []string{"db", "serve", "--ready", "--listen", strings.TrimPrefix(served.URL, "http://")}
	u.run(exitDone, ready...)
	u.run(exitFailed, serve...).says("running on this data folder")
	endpoint, err := remote.NewEndpoint(served.URL, token, "")
	if err != nil {
		t.Fatal(err)
	}
	for name, there := range map[string]bool{"br/s0/d": true, "mx/s0/d": true, "br/s1/d": false} {
		if _, err := endpoint.Database(name).Info(ctx); (err == nil) != there {
			t.Errorf("%s: %v", name, err)
		}
	}
	if stop(); <-exited != exitDone {
		t.Error("it did not stop cleanly")
	}
}
