package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Backups configures the snapshots, and declares the backups that are kept elsewhere.
type Backups struct {
	// Keep says how long each kind of snapshot is kept. A change applies only to new snapshots, because receipts have
	// promised the dates of the others.
	Keep Keep `yaml:"keep"`
	// Elsewhere declares the backups that expunge does not take, such as Datomic's own. Each receipt lists them.
	Elsewhere []Elsewhere `yaml:"elsewhere"`
}

// Keep says how long each kind of snapshot is kept.
type Keep struct {
	// Daily takes a snapshot each day, in UTC, and keeps it this long: at least `1d`. It is incremental if another
	// snapshot lasts as long, and otherwise full. Default: none is taken.
	Daily time.Duration `yaml:"daily"`
	// Weekly takes a full snapshot each week, counted from Monday, and keeps it this long: at least `1d`.
	// Default: none is taken.
	Weekly time.Duration `yaml:"weekly"`
	// Monthly takes a full snapshot each month, and keeps it this long: at least `1d`. Default: none is taken.
	Monthly time.Duration `yaml:"monthly"`
	// Manual is how long a snapshot from `expunge backup create` is kept: at least `1h`.
	Manual time.Duration `yaml:"manual"`
	// First is how long a snapshot from `policy.backup_first` is kept: at least `1h`. Requests that were planned
	// before such a snapshot began share it.
	First time.Duration `yaml:"first"`
}

// Elsewhere is a backup that expunge does not take, such as Datomic's own.
type Elsewhere struct {
	// Name is what receipts call the backup. Required.
	Name string `yaml:"name"`
	// Databases lists the databases, by short name, and the stores that the backup holds. Default: all stores.
	Databases []string `yaml:"databases"`
	// Retention is how long the backup keeps data that has since been erased. A request is not `completed` until that
	// time has passed. Required.
	Retention time.Duration `yaml:"retention"`
}

func finishBackups(c *Config, r *report) {
	atLeast := func(key string, value, least time.Duration) {
		if path := "backups.keep." + key; value < least {
			r.fail(path, "%s must be at least %.0fh; give a longer time, or remove the key", path, least.Hours())
		}
	}
	keep := c.Backups.Keep
	// A cycle of zero is not scheduled.
	atLeast("daily", cmp.Or(keep.Daily, day), day)
	atLeast("weekly", cmp.Or(keep.Weekly, day), day)
	atLeast("monthly", cmp.Or(keep.Monthly, day), day)
	atLeast("manual", keep.Manual, time.Hour)
	atLeast("first", keep.First, time.Hour)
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
