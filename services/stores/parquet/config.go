package parquet

import (
	"context"
	"errors"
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

// settings are those of a [config.Series] that apply to files which others write.
type settings struct {
	// Location is a folder, which must exist, or `s3://bucket/prefix`. Every file under it is treated as part of the
	// store, and may be rewritten. Required.
	Location config.Location `yaml:"location"`
	// Identifiers gives, for each kind of identifier, its path in a row. Separate several paths with `|`. Required.
	Identifiers map[string]string `yaml:"identifiers"`
	// Person says that each row stands for one person, as in a table of customers. The other identifiers in the row are
	// then searched for in every store.
	Person bool `yaml:"person"`
	// Erase says how much of a row is erased. `row` removes it. `tagged` keeps it, and clears the fields whose tag the
	// action covers.
	Erase config.SeriesErase `yaml:"erase"`
	// Tags gives the tag of each path that holds personal data.
	Tags map[string]string `yaml:"tags"`
	// Parties says whose a path is, in a row that names several people, as in a series.
	Parties map[string]string `yaml:"parties"`
	// Shared says what happens to a row that also names someone else, as in a series. Default: `ask`.
	Shared catalog.Sharing `yaml:"shared"`
	// Bytes gives the encoding of the identifier at a path whose column is plain bytes, as in a series.
	Bytes map[string]spelling.Encoding `yaml:"bytes"`
	// Optional lists the paths under `identifiers` or `tags` that some files lack. A misspelt path that is listed here
	// silently finds nothing.
	Optional []string `yaml:"optional"`
	// SuppressFor is how long after its plan an erasure also removes the person's rows from new files.
	SuppressFor time.Duration `yaml:"suppress_for"`
	// Time is the path of the field that says when a row was written. Set it if any tool merges or rewrites the files.
	// Otherwise an old row in a new file counts as new, and a past erasure may leave it.
	Time string `yaml:"time"`
	// TimeUnit is the unit of a date that is stored as a plain number: `s`, `ms`, `us` or `ns`.
	TimeUnit string `yaml:"time_unit"`
	// Keep declares that the law requires the rows for a time. An erasure leaves them until then.
	Keep config.SeriesKeep `yaml:"keep"`
}

func (s *settings) rows() config.Series {
	return config.Series{
		Location: s.Location, Identifiers: s.Identifiers, Erase: s.Erase, Tags: s.Tags, Parties: s.Parties, Shared: s.Shared, Bytes: s.Bytes,
		Optional: s.Optional, SuppressFor: s.SuppressFor, Time: s.Time, TimeUnit: s.TimeUnit, Keep: s.Keep,
	}
}

// Check implements store.Config.
func (s *settings) Check(c *catalog.Catalog) []catalog.Problem {
	problems := s.rows().Problems(c, s.Person)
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
	opened := open(env, r.Name, s.rows())
	opened.Person = s.Person
	return opened, nil
}
