// Package seriesapi declares the calls that the series service answers, so that a caller need not link the service.
package seriesapi

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
)

// The questions that series answers.
const (
	ListSeries      rpc.Method[struct{}, SeriesList]                     = "series.list"
	ImportSeries    rpc.Method[transfer.Call[SeriesUpload], SeriesAdded] = "series.import"
	RestoreSeries   rpc.Method[transfer.Call[SeriesUpload], SeriesAdded] = "series.restore"
	FlushSeries     rpc.Method[SeriesName, SeriesFlushed]                = "series.flush"
	DropSeriesFile  rpc.Method[SeriesFileName, SeriesFault]              = "series.drop"
	LiftSuppression rpc.Method[SeriesLift, SeriesLifted]                 = "series.lift"
)

// SeriesName names a series.
type SeriesName struct {
	Series string `json:"series"`
}

// SeriesUpload says what the files of a transfer are for.
type SeriesUpload struct {
	Series string `json:"series"`
	// Boundary separates the files of an import, as in multipart/form-data.
	Boundary string `json:"boundary,omitempty"`
}

// SeriesAdded is what an import or a restore did.
type SeriesAdded struct {
	Files int `json:"files"`
	Rows  int `json:"rows"`
	// Suppressed counts the rows that an erasure dropped or changed.
	Suppressed int `json:"suppressed"`
	// Duplicates counts the rows that the series had already.
	Duplicates int `json:"duplicates"`
}

// SeriesFlushed counts the erasures that no longer wait for a batch window.
type SeriesFlushed struct {
	Requests int `json:"requests"`
}

// SeriesList has every series.
type SeriesList struct {
	Series []Series `json:"series"`
}

// Series is the state of one series.
type Series struct {
	Name      string `json:"name"`
	Location  string `json:"location"`
	Subject   string `json:"subject"`
	Clearance string `json:"clearance"`
	Files     int    `json:"files"`
	Rows      int    `json:"rows"`
	Bytes     int64  `json:"bytes"`
	// Waiting counts the events that are published and not yet stored.
	Waiting int `json:"waiting"`
	// Deferred counts the erasures that wait for the batch window.
	Deferred   int `json:"deferred"`
	Suppressed int `json:"suppressed"`
	Refused    int `json:"refused"`
	// Refusals are the latest of those.
	Refusals []SeriesRefusal `json:"refusals,omitempty"`
	Faults   []SeriesFault   `json:"faults,omitempty"`
}

// SeriesRefusal is a published message that was not stored.
type SeriesRefusal struct {
	Sequence  uint64    `json:"sequence"`
	Published time.Time `json:"published"`
	Cause     string    `json:"cause"`
}

// SeriesFault is a file that cannot be searched, or is missing.
type SeriesFault struct {
	File  string `json:"file"`
	Cause string `json:"cause"`
}

// SeriesFileName names a file as its SeriesFault does.
type SeriesFileName struct {
	Series string `json:"series"`
	File   string `json:"file"`
}

// SeriesLift names someone who has returned, to one series or else to all.
type SeriesLift struct {
	Identifiers api.Identifiers `json:"identifiers"`
	Series      string          `json:"series,omitempty"`
}

// SeriesLifted lists the erasures that take no more new rows.
type SeriesLifted struct {
	Requests []string `json:"requests"`
}
