package host

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/blob"
)

// openSeries opens the store of each series that lies outside the lake.
func (h *Host) openSeries(ctx context.Context) (err error) {
	h.Series = map[string]blob.Store{}
	for _, s := range h.Config.Series {
		if s.Location == "" {
			continue
		}
		if h.Series[s.Name], err = h.openBlobs(ctx, "series."+s.Name, s.Location); err != nil {
			return err
		}
	}
	return nil
}
