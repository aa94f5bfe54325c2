package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/access"
)

// defaults returns the configuration that the file is decoded over.
func defaults() *Config {
	return &Config{
		Segments:  Segments{MaxDatoms: 50_000, Interval: 5 * time.Second},
		Excisor:   Excisor{BatchDatoms: 4_000, SyncTimeout: 10 * time.Minute},
		Events:    Events{Keep: 30 * day},
		Intake:    Intake{KeepRefused: 14 * day},
		Audit:     Audit{Interval: 7 * day},
		Policy:    Policy{Review: ReviewAuto},
		Deadlines: Deadlines{DueSoon: 7 * day},
		Vault:     Vault{MaxMiB: 10 << 10, KeepArchives: 7 * day},
		Backups:   Backups{Keep: Keep{Manual: 30 * day, First: 7 * day}},
		Access: Access{Limits: Limits{
			Rate: access.Rate{Calls: 1000, Per: time.Second}, Failures: access.Rate{Calls: 120, Per: time.Minute},
			BodyTimeout: 10 * time.Second, UploadPause: 2 * time.Minute,
		}},
	}
}

// sections run in order on the decoded file. Each checks one section, and fills
// in the defaults that depend on other values.
var sections = []func(*Config, *report){
	finishCatalog,
	finishTags,
	finishChain,
	finishExcisor,
	finishDatasets,
	finishPolicy,
	finishDeadlines,
	finishTriggers,
	finishIdentityCheck,
	finishNotify,
	finishOpenDSR,
	finishAccess,
	finishNATS,
	finishStorage,
	finishEndpoints,
	finishSources,
	finishSeries,
	warnOfSharing,
	finishVault,
	finishStores,
	finishBackups,
	finishRetention,
}

func finishCatalog(c *Config, r *report) {
	for i := range c.Catalog.Actions {
		a := &c.Catalog.Actions[i]
		a.Name = bare(a.Name)
		bareAll(a.Tags)
	}
	for i := range c.Catalog.Databases {
		bareDatabase(&c.Catalog.Databases[i], fmt.Sprintf("databases[%d]", i), r)
	}
	if _, given := r.places["actions"]; given && len(c.Catalog.Actions) == 0 {
		r.fail("actions", "no actions; list at least one, or remove the key to use the built-in action")
	}
	if len(c.Catalog.Databases)+len(c.Series)+len(c.Stores) == 0 {
		r.fail("databases", "no store to erase from; declare at least one under databases, series or stores")
	}
	r.add("", c.besideOtherStores(c.Catalog.Check()))
}

// besideOtherStores corrects the catalog, which knows only databases, in its warnings of a kind that leads
// nowhere or that nothing leads to. A configured store may use and yield any kind: only its own program knows.
func (c *Config) besideOtherStores(problems []catalog.Problem) []catalog.Problem {
	for kind := range c.Catalog.Identifiers {
		used, yielded := false, len(c.Catalog.Identifiers) == 1
		for _, d := range c.Catalog.Databases {
			for _, resolver := range d.Resolvers {
				used, yielded = used || resolver.Identifier == kind, yielded || resolver.Yields[kind] != ""
			}
		}
		path, bySeries := "identifiers."+kind, !used && slices.ContainsFunc(c.Series, func(s Series) bool { return s.Identifiers[kind] != "" })
		if len(c.Stores) == 0 && !bySeries {
			continue
		}
		problems = slices.DeleteFunc(problems, func(p catalog.Problem) bool { return p.Warning && p.Path == path })
		if len(c.Stores) == 0 && !yielded {
			problems = append(problems, catalog.Problem{Path: path, Warning: true, Message: fmt.Sprintf(
				"nothing yields identifier kind %q, so a request that does not give it misses the rows that only it finds; add it to a resolver's yields", kind)})
		}
	}
	return problems
}

func finishChain(c *Config, r *report) {
	positive(r, "segments.interval", c.Segments.Interval)
	positive(r, "events.keep", c.Events.Keep)
	c.Cache.PartDatoms = cmp.Or(c.Cache.PartDatoms, c.Segments.MaxDatoms)
}

func finishExcisor(c *Config, r *report) {
	positive(r, "excisor.sync_timeout", c.Excisor.SyncTimeout)
	if _, given := r.places["excisor.collect_garbage"]; given && c.Excisor.CollectGarbage.Every == 0 {
		r.fail("excisor.collect_garbage", "excisor.collect_garbage needs every, such as 7d")
	} else if _, chosen := r.places["excisor.collect_garbage.older_than"]; given && !chosen {
		c.Excisor.CollectGarbage.OlderThan = 30 * day
	} else if given && c.Excisor.CollectGarbage.OlderThan < day {
		c.Excisor.CollectGarbage.OlderThan = day
		r.warnings = append(r.warnings, r.places.of("excisor.collect_garbage.older_than").problem(
			"excisor.collect_garbage.older_than is raised to 1d, since a collection can free storage that Datomic's peers still read; 30d is advised"))
	}
}

func finishPolicy(c *Config, r *report) {
	oneOf(r, "policy.review", c.Policy.Review, ReviewAuto, ReviewManual)
	if _, given := r.places["policy.submitters_cancel"]; given {
		oneOf(r, "policy.submitters_cancel", c.Policy.SubmittersCancel, CancelOwn, CancelAny)
	}
	if _, given := r.places["policy.legal_check"]; given {
		finishWebhook(&c.Policy.LegalCheck, "policy.legal_check", r)
	}
}

func positive(r *report, path string, d time.Duration) {
	if d == 0 {
		r.fail(path, "%s cannot be zero; give a longer time, or remove the key for the default", path)
	}
}

func oneOf[T ~string](r *report, path string, value T, allowed ...T) {
	if slices.Contains(allowed, value) {
		return
	}
	names := make([]string, len(allowed))
	for i, name := range allowed {
		names[i] = string(name)
	}
	r.fail(path, "%s cannot be %q; use one of: %s", path, value, strings.Join(names, ", "))
}

// bareDatabase drops the colons from a database's attributes and tags.
func bareDatabase(d *catalog.Database, path string, r *report) {
	tags := make(map[string]string, len(d.Tags))
	for _, written := range slices.Sorted(maps.Keys(d.Tags)) {
		attribute := bare(written)
		if _, seen := tags[attribute]; seen {
			r.fail(path+".tags."+written, "%s is tagged twice, with and without a colon; keep only one", attribute)
		}
		tags[attribute] = bare(d.Tags[written])
	}
	for written := range d.Tags {
		if _, known := r.places[path+".tags."+bare(written)]; !known {
			r.places[path+".tags."+bare(written)] = r.places[path+".tags."+written]
		}
	}
	d.Tags = tags
	for i := range d.Resolvers {
		resolver := &d.Resolvers[i]
		resolver.Attribute, resolver.Keep.From = bare(resolver.Attribute), bare(resolver.Keep.From)
		bareAll(resolver.Path)
		for kind, attribute := range resolver.Yields {
			resolver.Yields[kind] = bare(attribute)
		}
	}
}

// bare drops the colon of a name that is written as an EDN keyword.
func bare(name string) string { return strings.TrimPrefix(name, ":") }

func bareAll(names []string) {
	for i, name := range names {
		names[i] = bare(name)
	}
}
