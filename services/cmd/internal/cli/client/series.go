package client

import (
	"context"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"net/url"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Series returns the state of every series.
func (c *Client) Series(ctx context.Context) (api.SeriesList, error) {
	return call[api.SeriesList](ctx, c, http.MethodGet, "/v1/series", nil)
}

// FlushSeries applies the deletions that wait for a series' batch window.
func (c *Client) FlushSeries(ctx context.Context, series string, progress Progress) (api.SeriesFlushed, error) {
	return follow[api.SeriesFlushed](ctx, c, "/v1/series/"+escape(series)+"/flush", nil, progress)
}

// DropSeriesFile destroys a file that cannot be searched.
func (c *Client) DropSeriesFile(ctx context.Context, series, file string, progress Progress) (api.SeriesFault, error) {
	return follow[api.SeriesFault](ctx, c, "/v1/series/"+escape(series)+"/drop", map[string]string{"file": file}, progress)
}

// LiftSuppression lets an erased person's new events be stored.
func (c *Client) LiftSuppression(ctx context.Context, in api.SeriesLift) (api.SeriesLifted, error) {
	return call[api.SeriesLifted](ctx, c, http.MethodPost, "/v1/series/lifts", in)
}

// ImportSeries streams Avro files to a series, which adopts all of them or none.
func (c *Client) ImportSeries(ctx context.Context, series string, files []source.File) (api.SeriesAdded, error) {
	body, pipe := io.Pipe()
	defer body.Close() // ends the upload when the answer comes first
	form := multipart.NewWriter(pipe)
	failed := make(chan error, 1)
	go func() {
		err := writeAvroParts(form, files)
		if err != nil && !errors.Is(err, io.ErrClosedPipe) {
			failed <- err
		}
		pipe.CloseWithError(err)
	}()
	response, err := c.send(ctx, http.MethodPost, "/v1/series/"+escape(series)+"/files", form.FormDataContentType(), body)
	if err != nil {
		select {
		case err = <-failed: // a file could not be read, which is not the fleet's fault
		default:
		}
		return api.SeriesAdded{}, err
	}
	defer response.Body.Close()
	return decode[api.SeriesAdded](ctx, response.Body)
}

func writeAvroParts(form *multipart.Writer, files []source.File) error {
	for _, file := range files {
		part, err := form.CreatePart(textproto.MIMEHeader{
			"Content-Disposition": {`form-data; name="file"`},
			"Content-Type":        {"application/avro"},
			"Expunge-File":        {url.QueryEscape(file.Name)},
		})
		if err != nil {
			return err
		}
		if _, err := io.Copy(part, file.Data); err != nil {
			return err
		}
	}
	return form.Close()
}
