package host

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// joining is the part that reaches the NATS of the `expunge up` that runs on a data folder,
// and has the other parts opened there. It comes first, so that nothing is created in a mistyped one.
func joining(dir string) Part {
	return func(_ context.Context, h *Host) error {
		var endpoint api.Endpoint
		data, err := os.ReadFile(filepath.Join(dir, api.EndpointFile))
		if err != nil || json.Unmarshal(data, &endpoint) != nil {
			return fmt.Errorf("no fleet is running on %s: start `expunge up` there", dir)
		}
		if h.Dir = dir; h.Config.NATS.URL != "" {
			return nil
		}
		// That fleet may come back on another port, so the process starts again with it.
		return h.Connect(endpoint.NATSURL, nats.NoReconnect())
	}
}
