// Package postgres is the store type for a PostgreSQL database. docs/guides/postgres.md is its manual.
//
// Every call reads the schema and binds the settings to it (bind.go), finds the rows that may concern its
// requests (search.go), and shows them to the matcher (judge.go). Erase then changes them in transactions
// that check their own effect (write.go), and has their bytes removed from the files (reclaim.go).
package postgres

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
)

// Factory is the type postgres.
var Factory = store.Factory{Type: "postgres", Assurance: store.Verified, Config: func() store.Config { return defaults() }, Draft: draft}

func defaults() *settings {
	return &settings{Reclaim: reclaimNow, WAL: 7 * 24 * time.Hour, Connections: 4, StatementTimeout: time.Minute, LockTimeout: 5 * time.Second}
}

type settings struct {
	// URL is the connection URL. With several hosts, erasures go to whichever is the primary. Required.
	URL store.Secret `yaml:"url"`
	// Reclaim says when tables are rewritten, which removes erased rows from the database's files: `now`, `never`, or
	// a time in UTC such as `daily 03:00` or `sunday 03:00`. With `never`, no request is `completed`.
	Reclaim string `yaml:"reclaim"`
	// WAL is how long your write-ahead log, its archive and your replicas keep a row.
	WAL time.Duration `yaml:"wal"`
	// Connections is the most connections that one process opens: at least 2.
	Connections int `yaml:"connections"`
	// StatementTimeout limits each statement, except the rewrite of a table.
	StatementTimeout time.Duration `yaml:"statement_timeout"`
	// LockTimeout is how long a statement may wait for a lock. Your own queries queue behind it meanwhile.
	LockTimeout time.Duration `yaml:"lock_timeout"`
	// Tables lists the tables that hold personal data, or that lead to it. Required.
	Tables []entry `yaml:"tables"`
	// Ignore lists whole tables that hold no personal data, though they look as if they did. For a single column, use
	// `expunge catalog audit --ignore`.
	Ignore []string `yaml:"ignore"`
	// MayChange lists the tables in which a trigger may insert or update during an erasure, such as counters. What the
	// trigger writes there must not be personal.
	MayChange []string `yaml:"may_change"`
}

// entry is one of `tables`.
type entry struct {
	// Name is `schema.table`, or a `table` that the role's search path finds. Put a name that has a dot between double
	// quotes. Partitions and inheriting tables are included, so list a child table only for the columns that it adds.
	// Required.
	Name string `yaml:"name"`
	// Person says that each row stands for one person. The other identifiers in the row are then searched for in every
	// store.
	Person bool `yaml:"person"`
	// Identifiers gives, for each kind of identifier, the column that holds it, or a path into a JSON column. Separate
	// several with `|`. An array stands for its elements. A table needs `identifiers`, `via` or both.
	Identifiers map[string]string `yaml:"identifiers"`
	// Canonical lists the identifier columns in which every value has its normal spelling, so that an index can find
	// them. If that is not true of a column, an erasure misses rows.
	Canonical []string `yaml:"canonical"`
	// Via names the table to whose rows these rows belong. Separate several with `|`. Every foreign key between the
	// two tables counts, in either direction.
	Via string `yaml:"via"`
	// Join pairs this table's columns with those of the `via` table, where no foreign key does, as in
	// `{who: customer_id}`.
	Join map[string]string `yaml:"join"`
	// Erase says how much is erased. `row` deletes the row. `tagged` clears the values whose tag the action covers,
	// and any contact or CPF under `identifiers`. Without it, the rows stay, but they still lead to other rows and are
	// exported.
	Erase string `yaml:"erase"`
	// Tags gives the tag of each column or JSON path that holds personal data. An action that is not full clears only
	// these, even under `erase: row`.
	Tags map[string]string `yaml:"tags"`
	// Parties says whose a column under `identifiers` or `tags` is, in a row that names several people, where its name
	// does not. It gives `main`, or the name of another party, as in `{billing_name: payer}`.
	Parties map[string]string `yaml:"parties"`
	// Replace gives, for a column, what to write in place of a cleared value, where a constraint refuses the usual
	// one. `{random}` stands for twelve random letters and digits.
	Replace map[string]string `yaml:"replace"`
	// Shared says what happens to a row that also belongs to someone else. `ask` holds the request for a decision,
	// `erase` erases the row anyway, and `unlink` leaves it for the others, without the person's own values.
	// Default: `ask`.
	Shared catalog.Sharing `yaml:"shared"`
	// Time is the column that says when a row was written. With it, `expunge catch-up` need not ask whether a row is
	// older than a past request.
	Time string `yaml:"time"`
	// Keep declares that the law requires the rows for a time. The table needs a primary key. Rows that refer to a
	// kept row through `via` are kept with it.
	Keep catalog.Keep `yaml:"keep"`
}

// The values of Erase. Without one, a table's rows only lead to others, and are exported.
const (
	eraseRow    = "row"
	eraseTagged = "tagged"
)

// problems collects what Check or Examine finds.
type problems []catalog.Problem

func (p *problems) fail(path, format string, args ...any) {
	*p = append(*p, catalog.Problem{Path: path, Message: fmt.Sprintf(format, args...)})
}

func (p *problems) warn(path, format string, args ...any) {
	*p = append(*p, catalog.Problem{Path: path, Message: fmt.Sprintf(format, args...), Warning: true})
}

func (s *settings) Check(c *catalog.Catalog) []catalog.Problem {
	var found problems
	if _, err := s.poolConfig(); err != nil {
		found.fail("url", "%v", err)
	}
	if _, ok := parseSchedule(s.Reclaim); !ok && s.Reclaim != reclaimNow && s.Reclaim != reclaimNever {
		found.fail("reclaim", `reclaim cannot be %q; write now, never, or a time in UTC such as "daily 03:00" or "sunday 03:00"`, s.Reclaim)
	} else if s.Reclaim == reclaimNever {
		found.warn("reclaim", "with `reclaim: never` erased rows stay readable in the database's files, and no request is completed")
	}
	if s.Connections < 2 {
		found.fail("connections", "an erasure reads on one connection while it writes on another, so connections must be at least 2")
	}
	for key, limit := range map[string]time.Duration{"statement_timeout": s.StatementTimeout, "lock_timeout": s.LockTimeout} {
		if limit < time.Millisecond || limit > 24*time.Hour {
			found.fail(key, "%s must be from 1ms to 24h", key)
		}
	}
	if len(s.Tables) == 0 {
		found.fail("tables", "list under tables those that hold personal data; `expunge init --live --source URL` drafts them")
	}
	for i, e := range s.Tables {
		path := fmt.Sprintf("tables[%d]", i)
		if len(splitName(e.Name)) > 2 || slices.Contains(splitName(e.Name), "") {
			found.fail(path+".name", `a table needs a name, as in customer, sales.customer or sales."Odd.Name"`)
		} else if s.position(e.Name) != i {
			found.fail(path+".name", "table %s is listed twice; keep one entry for it", e.Name)
		}
		s.checkReach(c, &found, path, e)
		checkErase(c, &found, path, e)
		found = append(found, e.Keep.Check(path+".keep")...)
	}
	return found
}

// position returns that of the entry with a name, or -1.
func (s *settings) position(name string) int {
	return slices.IndexFunc(s.Tables, func(e entry) bool { return slices.Equal(splitName(e.Name), splitName(name)) })
}

func (s *settings) checkReach(c *catalog.Catalog, found *problems, path string, e entry) {
	var fields []string
	for _, kind := range slices.Sorted(maps.Keys(e.Identifiers)) {
		if _, known := c.Identifiers[kind]; !known {
			found.fail(path+".identifiers."+kind, "%q is no kind of identifier; use one of %v", kind, slices.Sorted(maps.Keys(c.Identifiers)))
		} else if e.Identifiers[kind] == "" || slices.Contains(alternatives(e.Identifiers[kind]), "") {
			found.fail(path+".identifiers."+kind, "give the column that holds %s, or several with | between them", kind)
		}
		fields = append(fields, alternatives(e.Identifiers[kind])...)
	}
	for i, field := range e.Canonical {
		if !slices.Contains(fields, field) {
			found.fail(fmt.Sprintf("%s.canonical[%d]", path, i), "%q is not under this table's identifiers; spell it as it is there", field)
		}
	}
	for field := range e.Parties {
		if !slices.Contains(fields, field) && e.Tags[field] == "" {
			found.fail(path+".parties."+field, "%q is not under this table's identifiers or tags; spell it as it is there", field)
		}
	}
	vias := alternatives(e.Via)
	switch {
	case len(fields) == 0 && e.Person:
		found.fail(path+".person", "a row of %s stands for a person, so the table needs identifiers", e.Name)
	case len(fields) == 0 && len(vias) == 0:
		found.fail(path, "nothing leads to a row of %s; give it identifiers, or via", e.Name)
	case e.Person && len(vias) > 0:
		found.fail(path+".via", "a row of %s stands for a person, so it belongs to no other row; remove via or person", e.Name)
	case len(e.Join) > 0 && len(vias) != 1:
		found.fail(path+".join", "join needs via, with the one table whose columns it names")
	case slices.ContainsFunc(vias, func(name string) bool { return s.position(name) < 0 }):
		found.fail(path+".via", "via must name tables of this store, spelt as they are under tables")
	case s.leadsTo(e, e.Name, len(s.Tables)):
		found.fail(path+".via", "via leads from %s back to itself; it must end at a table with identifiers", e.Name)
	}
}

// leadsTo reports whether via leads from an entry to a table, in at most some steps.
func (s *settings) leadsTo(from entry, name string, steps int) bool {
	return steps > 0 && slices.ContainsFunc(alternatives(from.Via), func(via string) bool {
		i := s.position(via)
		return i >= 0 && (i == s.position(name) || s.leadsTo(s.Tables[i], name, steps-1))
	})
}

func checkErase(c *catalog.Catalog, found *problems, path string, e entry) {
	usual, _ := c.Action("")
	covered := 0
	for _, field := range slices.Sorted(maps.Keys(e.Tags)) {
		if tag := e.Tags[field]; someActionCovers(c, tag) {
			covered++
		} else if e.Erase == eraseTagged {
			found.warn(path+".tags."+field, "no action covers the tag %q, so %s of %s is never cleared; use one of %s, or add it to an action", tag, field, e.Name, strings.Join(usual.Tags, ", "))
		}
	}
	switch {
	case !slices.Contains([]string{"", eraseRow, eraseTagged}, e.Erase):
		found.fail(path+".erase", "erase cannot be %q; write row or tagged", e.Erase)
	case e.Erase == eraseTagged && covered == 0:
		found.fail(path+".erase", "`erase: tagged` would clear nothing in %s; give its columns tags that an action covers, or use `erase: row`", e.Name)
	case e.Erase == "" && (len(e.Tags) > 0 || !e.Keep.IsZero()):
		found.fail(path, "%s has tags or keep, but nothing would ever be erased from it; add `erase: tagged` or `erase: row`", e.Name)
	case e.Erase == "":
		for _, kind := range slices.Sorted(maps.Keys(e.Identifiers)) {
			if id, known := c.Identifiers[kind]; known && personal(id) {
				found.fail(path, "%s holds %s, which would stay after an erasure; add `erase: row`, or `erase: tagged` with tags", e.Name, kind)
			}
		}
	}
	if !slices.Contains([]catalog.Sharing{"", catalog.SharedAsk, catalog.SharedErase, catalog.SharedUnlink}, e.Shared) {
		found.fail(path+".shared", "shared cannot be %q; write ask, erase or unlink", e.Shared)
	}
}

func someActionCovers(c *catalog.Catalog, tag string) bool {
	usual, _ := c.Action("")
	return slices.Contains(usual.Tags, tag) || slices.ContainsFunc(c.Actions, func(a catalog.Action) bool { return slices.Contains(a.Tags, tag) })
}

// personal reports whether an identifier says something of its person by itself, as a customer's number does not.
func personal(id catalog.Identifier) bool {
	return !id.IsID() || !slices.Contains([]catalog.Match{catalog.Exact, catalog.Integer, catalog.UUID}, id.Match)
}

func (s *settings) Open(ctx context.Context, resources store.Resources) (store.Store, error) {
	config, err := s.poolConfig()
	if err != nil {
		return nil, err
	}
	if resources.State != nil && config.ConnConfig.ValidateConnect == nil {
		config.ConnConfig.ValidateConnect = onlyPrimary
	}
	pool, err := pgxpool.NewWithConfig(ctx, config)
	return &database{settings: s, Resources: resources, pool: pool}, err
}

// database is an opened store.
type database struct {
	*settings
	store.Resources
	pool *pgxpool.Pool
}

// Close implements io.Closer.
func (d *database) Close() error {
	d.pool.Close()
	return nil
}
