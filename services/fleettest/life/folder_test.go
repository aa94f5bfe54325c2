package life

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAFleetWhoseNATSCannotWriteSaysSoAndEnds(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	js, err := jetstream.New(w.Env.Bus.Conn)
	w.Must(err)
	// So small a stream has small blocks, and its second cannot be made.
	_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "SMALL", Subjects: []string{"small"}, MaxBytes: 100_000})
	w.Must(err)
	obstacle := filepath.Join(w.Dir, "nats/jetstream/$G/streams/SMALL/msgs/2.blk")
	w.Must(os.Mkdir(obstacle, 0o700))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for i := 0; i < 10 && err == nil; i++ {
		_, err = js.Publish(ctx, "small", make([]byte, 20_000))
	}
	select {
	case <-w.Whole.Done():
	case <-ctx.Done():
		t.Fatalf("the fleet goes on after: %v", err)
	}
	if health := w.Call("GET /healthz", nil); health.Status != http.StatusServiceUnavailable {
		t.Errorf("/healthz answers %d", health.Status)
	}
	if err := w.Close(); err == nil || !strings.Contains(err.Error(), "NATS can no longer write") {
		t.Errorf("it ends with: %v", err)
	}
	w.Must(os.RemoveAll(obstacle))
	w.Start()
	w.Erase(ana.ByEmail())
	w.Intact(bo)
}

func TestASecondFleetLeavesTheFirstAloneThoughTheLockFilesAreGone(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	endpoint := filepath.Join(w.Dir, api.EndpointFile)
	before, err := os.ReadFile(endpoint)
	w.Must(err)
	w.Must(os.Remove(filepath.Join(w.Dir, "lock")))
	w.Must(os.Remove(filepath.Join(w.Dir, "databases", scenario.Shop, "lock")))
	second, err := fleet.Start(t.Context(), fleet.Options{Config: w.Env.Config, Dir: w.Dir, Listen: "127.0.0.1:0", NATSListen: "127.0.0.1:0"})
	if !errors.Is(err, host.ErrInUse) {
		t.Errorf("the second starts with: %v", err)
	}
	if err == nil {
		w.Must(second.Close())
	}
	if after, err := os.ReadFile(endpoint); !bytes.Equal(after, before) {
		t.Errorf("endpoint.json has changed: %v", err)
	}
	w.Intact(ana)
}
