package client

import (
	"context"
	"net/http"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Series returns the state of every series.
func (c *Client) Series(ctx context.Context) (api.SeriesList, error) {
	return Call[api.SeriesList](ctx, c, http.MethodGet, "/v1/series", nil)
}

// FlushSeries applies the deletions that wait for a series' batch window.
func (c *Client) FlushSeries(ctx context.Context, series string, progress Progress) (api.SeriesFlushed, error) {
	return Follow[api.SeriesFlushed](ctx, c, "/v1/series/"+Escape(series)+"/flush", nil, progress)
}

// DropSeriesFile destroys a file that cannot be searched.
func (c *Client) DropSeriesFile(ctx context.Context, series, file string, progress Progress) (api.SeriesFault, error) {
	return Follow[api.SeriesFault](ctx, c, "/v1/series/"+Escape(series)+"/drop", map[string]string{"file": file}, progress)
}

// LiftSuppression lets an erased person's new events be stored.
func (c *Client) LiftSuppression(ctx context.Context, in api.SeriesLift) (api.SeriesLifted, error) {
	return Call[api.SeriesLifted](ctx, c, http.MethodPost, "/v1/series/lifts", in)
}

// ImportSeries streams Avro files to a series, which adopts all of them or none.
func (c *Client) ImportSeries(ctx context.Context, series string, files []source.File) (api.SeriesAdded, error) {
	return upload[api.SeriesAdded](ctx, c, "/v1/series/"+Escape(series)+"/files", files)
}
