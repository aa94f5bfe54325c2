package config

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Backups configures the snapshots, and declares the backups that are kept elsewhere.
type Backups struct {
	Keep      Keep        `yaml:"keep"`
	Elsewhere []Elsewhere `yaml:"elsewhere"`
}

// Keep says how long each kind of snapshot is kept. A change applies only to new
// ones, since receipts have promised the dates of the others.
type Keep struct {
	// Daily, Weekly and Monthly each schedule a cycle. By default there is none.
	Daily   time.Duration `yaml:"daily"`
	Weekly  time.Duration `yaml:"weekly"`
	Monthly time.Duration `yaml:"monthly"`
	// Manual is for `backup create`; default 30d.
	Manual time.Duration `yaml:"manual"`
	// First is for policy.backup_first; default 7d.
	First time.Duration `yaml:"first"`
}

// Elsewhere is a backup that expunge does not take, such as Datomic's own.
type Elsewhere struct {
	Name string `yaml:"name"`
	// Databases names those that it holds; default all stores.
	Databases []string `yaml:"databases"`
	// Retention is how long it keeps what has been erased.
	Retention time.Duration `yaml:"retention"`
}

func finishBackups(c *Config, r *report) {
	keep := &c.Backups.Keep
	for _, k := range []struct {
		name           string
		value          *time.Duration
		least, initial time.Duration
	}{
		{"daily", &keep.Daily, day, 0}, {"weekly", &keep.Weekly, day, 0}, {"monthly", &keep.Monthly, day, 0},
		{"manual", &keep.Manual, time.Hour, 30 * day}, {"first", &keep.First, time.Hour, 7 * day},
	} {
		path := "backups.keep." + k.name
		if _, given := r.places[path]; !given {
			*k.value = k.initial
		} else if *k.value < k.least && (*k.value != 0 || k.initial != 0) {
			r.fail(path, "%s must be at least %.0fh; give a longer time, or remove the key", path, k.least.Hours())
		}
	}
	names := map[string]bool{}
	for i, kept := range c.Backups.Elsewhere {
		path := fmt.Sprintf("backups.elsewhere[%d]", i)
		switch {
		case strings.TrimSpace(kept.Name) == "":
			r.fail(path, "%s needs a name, by which receipts call it", path)
		case names[kept.Name]:
			r.fail(path+".name", "two backups are named %q; give each its own name", kept.Name)
		case kept.Retention == 0:
			r.fail(path, "%s needs retention, the time for which it keeps what has been erased, such as 35d", path)
		}
		names[kept.Name] = true
		for j, name := range kept.Databases {
			if _, known := c.Catalog.Database(name); !known && !slices.Contains(c.ConfiguredStores(), name) {
				r.fail(fmt.Sprintf("%s.databases[%d]", path, j), "no database is named %q; give a name from databases, without country and shard, or from stores", name)
			}
		}
	}
}
