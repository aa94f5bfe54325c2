package parquet

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Factory is the type `parquet`.
var Factory = store.Factory{
	Type: config.Parquet, Assurance: store.Verified, Draft: draft,
	Config: func() store.Config { return &settings{Erase: config.EraseRow, SuppressFor: 30 * 24 * time.Hour} },
}

// settings mean what they do in [config.Series].
type settings struct {
	// Location is a folder or s3://bucket/prefix. Every file under it is taken to be the store's, and may be rewritten.
	Location    config.Location              `yaml:"location"`
	Identifiers map[string]string            `yaml:"identifiers"`
	Erase       config.SeriesErase           `yaml:"erase"`
	Tags        map[string]string            `yaml:"tags"`
	Shared      catalog.Sharing              `yaml:"shared"`
	Bytes       map[string]spelling.Encoding `yaml:"bytes"`
	Optional    []string                     `yaml:"optional"`
	SuppressFor time.Duration                `yaml:"suppress_for"`
	// Time is the path of the field that says when a row was written. A row then counts
	// as having come no later, so an erasure reaches it in whatever file it turns up.
	Time     string            `yaml:"time"`
	TimeUnit string            `yaml:"time_unit"`
	Keep     config.SeriesKeep `yaml:"keep"`
}

func (s *settings) rows() config.Series {
	return config.Series{
		Location: s.Location, Identifiers: s.Identifiers, Erase: s.Erase, Tags: s.Tags, Shared: s.Shared, Bytes: s.Bytes,
		Optional: s.Optional, SuppressFor: s.SuppressFor, Time: s.Time, TimeUnit: s.TimeUnit, Keep: s.Keep,
	}
}

// Check implements store.Config.
func (s *settings) Check(c *catalog.Catalog) []catalog.Problem {
	problems := s.rows().Problems(c)
	if s.Location == "" {
		problems = append(problems, catalog.Problem{Path: "location", Message: "it has no location; give a folder, or s3://bucket/prefix"})
	}
	return problems
}

// Open implements store.Config.
func (s *settings) Open(ctx context.Context, r store.Resources) (store.Store, error) {
	env, carried := boot.Carried(ctx)
	if !carried {
		return nil, errors.New("a Parquet store is opened by stores.Main")
	}
	return open(env, r.Name, s.rows()), nil
}

// personal returns the paths under identifiers and tags.
func personal(s config.Series) []string {
	paths := slices.Collect(maps.Keys(s.Tags))
	for kind := range s.Identifiers {
		paths = append(paths, s.Paths(kind)...)
	}
	return paths
}
