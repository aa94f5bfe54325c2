package client

import (
	"context"
	"net/http"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
)

// Series returns the state of every series.
func (c *Client) Series(ctx context.Context) (seriesapi.SeriesList, error) {
	return Call[seriesapi.SeriesList](ctx, c, http.MethodGet, "/v1/series", nil)
}

// FlushSeries applies the deletions that wait for a series' batch window.
func (c *Client) FlushSeries(ctx context.Context, series string, progress Progress) (seriesapi.SeriesFlushed, error) {
	return Follow[seriesapi.SeriesFlushed](ctx, c, "/v1/series/"+Escape(series)+"/flush", nil, progress)
}

// DropSeriesFile destroys a file that cannot be searched.
func (c *Client) DropSeriesFile(ctx context.Context, series, file string, progress Progress) (seriesapi.SeriesFault, error) {
	return Follow[seriesapi.SeriesFault](ctx, c, "/v1/series/"+Escape(series)+"/drop", map[string]string{"file": file}, progress)
}

// LiftSuppression lets an erased person's new events be stored.
func (c *Client) LiftSuppression(ctx context.Context, in seriesapi.SeriesLift) (seriesapi.SeriesLifted, error) {
	return Call[seriesapi.SeriesLifted](ctx, c, http.MethodPost, "/v1/series/lifts", in)
}

// ImportSeries streams Avro files to a series, which adopts all of them or none.
func (c *Client) ImportSeries(ctx context.Context, series string, files []source.File) (seriesapi.SeriesAdded, error) {
	return upload[seriesapi.SeriesAdded](ctx, c, "/v1/series/"+Escape(series)+"/files", files)
}
