package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/drafting"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
)

func (a *app) initCommand() *cobra.Command {
	var path string
	var sources []string
	var live bool
	cmd := &cobra.Command{
		Use:   "init [--live [DB...]]",
		Short: "Write a commented starter configuration, or draft one from live schemas",
		Long: `Write a commented starter configuration. It never overwrites a file.

With --live, it drafts the configuration from real schemas instead, and marks
each guess for you to check. It reads the schemas from --source, from the
running fleet, or from the data folder of a stopped fleet. Without DB, it reads
every database in the data folder.

To draft a store, give no DB, and let --source be a PostgreSQL URL or a folder
or s3:// prefix of Parquet files. Repeat --source to draft one configuration
for several stores.`,
		Example: `  expunge init
  expunge init --live --data expunge-data --config draft.yaml
  expunge init --live br/s0/customers br/s0/cards --source https://bridge.example.com
  expunge init --live --source env:SHOP_URL --source /data/lake`,
		Args: func(_ *cobra.Command, args []string) error {
			switch {
			case !live && (len(args) > 0 || len(sources) > 0):
				return errors.New("DB and --source go with --live")
			case len(args) > 0 && len(sources) > 1:
				return errors.New("with DB, give one --source")
			case slices.ContainsFunc(args, func(name string) bool { return !validDatabase(name) }):
				return errDatabaseName
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			content, next := string(config.Starter()), "Describe your databases in it"
			if live {
				drafted, err := a.draft(cmd.Context(), args, sources)
				if err != nil {
					return err
				}
				content = draftHead + drafted + draftTail
				next = fmt.Sprintf("Check its %d guesses, each marked GUESS", strings.Count(content, "# GUESS"))
				if strings.Contains(content, "# NOT COVERED") {
					next += ", and what it marks NOT COVERED"
				}
			}
			if err := writeNewConfig(path, content); err != nil {
				return err
			}
			return a.Result(map[string]string{"config": path}, func() {
				a.Out.Line("Wrote %s. %s, then run: expunge up --config %s", path, next, shellWord(path))
			})
		},
	}
	addConfigFlag(cmd, &path)
	cmd.Flags().BoolVar(&live, "live", false, "draft the catalog from the schemas of the databases")
	cmd.Flags().Var(&command.Value{Repeats: true, Parse: func(s string) error {
		if !slices.Contains(sources, s) {
			sources = append(sources, s)
		}
		return nil
	}}, "source", "with --live, the `URL` or folder of a store, or the URL of the Datomic bridge or of db serve, whose token is read from EXPUNGE_SOURCES_TOKEN")
	return cmd
}

const (
	draftHead = "# Drafted by `expunge init --live`, mostly from names and types. A wrong guess can\n" +
		"# miss personal data, or erase someone else's: check each line that is marked\n" +
		"# as one, then run `expunge doctor` and `expunge catalog audit`.\n\n"
	draftTail = "\n# Nothing is erased without `expunge approve`. Once the guesses are checked, this may be auto.\npolicy: {review: manual, submitters_cancel: own}\n"
)

// draftStore asks the type of store that knows a source.
func (a *app) draftStore(ctx context.Context, source string) (string, error) {
	defer a.Progress("reading the source").Stop()
	for _, f := range fleet.Factories {
		if f.Draft == nil {
			continue
		} else if drafted, err := f.Draft(ctx, source); err != nil || drafted != "" {
			return drafted, err
		}
	}
	return "", errors.New("a --source is no PostgreSQL URL, no s3:// prefix and no folder that exists; for Datomic, name the databases, as in: expunge init --live br/s0/customers --source URL")
}

// draft describes some stores, or else reads the schemas of some databases.
func (a *app) draft(ctx context.Context, databases, sources []string) (string, error) {
	if len(databases) == 0 && len(sources) > 0 {
		var drafts []string
		for _, source := range sources {
			drafted, err := a.draftStore(ctx, source)
			if err != nil {
				return "", command.Usagef("%v", err)
			}
			drafts = append(drafts, drafted)
		}
		return looks.Join(drafts...), nil
	}
	source := cmp.Or(sources...)
	schemas, err := a.liveSchemas(ctx, databases, source)
	if err != nil {
		return "", err
	}
	drafted, err := drafting.Draft(schemas, source)
	if err != nil {
		return "", command.Usagef("%v; run `expunge init` without --live, and describe the databases yourself", err)
	}
	return drafted, nil
}

func writeNewConfig(path, content string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return command.Usagef("%s exists, and was left as it is; name another file with --config", path)
	} else if err != nil {
		return command.Usagef("%v", err)
	}
	_, err = f.WriteString(content)
	if err = errors.Join(err, f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// liveSchemas needs no configuration, since there is none yet.
func (a *app) liveSchemas(ctx context.Context, databases []string, source string) (map[string]datom.Schema, error) {
	if err := a.Connect(nil, nil); err != nil {
		return nil, err
	}
	if len(databases) == 0 && source == "" && a.Fleet.Server == "" {
		databases = a.embeddedDatabases()
	}
	if len(databases) == 0 {
		return nil, command.Usagef("name the databases, as in: expunge init --live br/s0/customers --source URL; or give --data a folder that has some")
	}
	read := a.fleetSchema
	if source != "" {
		endpoint, err := sourceEndpoint(source)
		if err != nil {
			return nil, err
		}
		defer endpoint.Close()
		read = func(ctx context.Context, name string) (datom.Schema, error) {
			return endpoint.Database(name).Schema(ctx)
		}
	}
	progress := a.Progress("reading the schemas")
	defer progress.Stop()
	schemas := map[string]datom.Schema{}
	for _, name := range databases {
		var err error
		if schemas[name], err = read(ctx, name); err != nil {
			return nil, fmt.Errorf("read the schema of %s: %w", name, err)
		}
	}
	return schemas, nil
}

func sourceEndpoint(source string) (*remote.Endpoint, error) {
	u, err := url.Parse(source)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || strings.ContainsAny(source, "?#") {
		return nil, command.Usagef("with DB, --source takes an http or https URL with no password or query")
	}
	token := strings.TrimSpace(os.Getenv("EXPUNGE_SOURCES_TOKEN"))
	if token == "" {
		return nil, command.Usagef("--source needs its token in EXPUNGE_SOURCES_TOKEN")
	}
	endpoint, err := remote.NewEndpoint(source, token, os.Getenv("EXPUNGE_SOURCES_CA"))
	if err != nil {
		return nil, command.Usagef("read EXPUNGE_SOURCES_CA: %v", err)
	}
	return endpoint, nil
}

func (a *app) databasesDir() string { return filepath.Join(a.DataDir(), "databases") }

// embeddedDatabases lists those in the data folder.
func (a *app) embeddedDatabases() []string {
	found, _ := fs.Glob(os.DirFS(a.databasesDir()), "*/*/*") // the pattern is sound
	return slices.DeleteFunc(found, func(name string) bool { return !validDatabase(name) })
}

// fleetSchema asks the fleet or, if none is running, opens the database in its folder.
func (a *app) fleetSchema(ctx context.Context, name string) (datom.Schema, error) {
	database, err := a.Fleet.Database(ctx, name)
	if _, stopped := errors.AsType[*client.Unreachable](err); !stopped || a.Fleet.Server != "" {
		return database.Schema, err
	}
	if !slices.Contains(a.embeddedDatabases(), name) { // opening would create it
		return nil, command.Usagef("%s has no such database, and no fleet is running on it; check the name, or give --source", a.DataDir())
	}
	db, err := datomdb.Open(filepath.Join(a.databasesDir(), filepath.FromSlash(name)))
	if err != nil {
		return nil, err
	}
	schema, err := db.Schema(ctx)
	return schema, errors.Join(err, db.Close())
}
