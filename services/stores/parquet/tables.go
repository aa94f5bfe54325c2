package parquet

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// A table format keeps the sizes, statistics and row numbers of its files in a log of its own.
const (
	delta   = "a Delta Lake table"
	hudi    = "a Hudi table"
	iceberg = "an Iceberg table"

	wouldBreak = "whose log has the size and the statistics of each file, so rewriting one would break it; delete through the table's own engine, as a webhook store can"
)

var logFolders = map[string]string{"_delta_log": delta, ".hoodie": hudi, "_spark_metadata": "the file sink of a Spark stream"}

// tableFormat names the format whose log a key is a part of, if any, and gives the prefix of that table.
func tableFormat(key string) (format, root string) {
	for folder := range strings.SplitSeq(path.Dir(key), "/") {
		if format = logFolders[folder]; format != "" {
			return format, root
		}
		root += folder + "/"
	}
	if name := strings.TrimSuffix(path.Base(key), ".gz"); path.Base(path.Dir(key)) == "metadata" && (strings.HasSuffix(name, ".metadata.json") || name == "version-hint.text") {
		return iceberg, strings.TrimSuffix(root, "metadata/")
	}
	return "", ""
}

func refusal(format string) error {
	return worker.Park(fmt.Errorf("its location holds %s, %s", format, wouldBreak))
}

// insideTable refuses a location that is a part of a table, as one partition is. It passes over a folder that it may not list.
func insideTable(ctx context.Context, aws config.AWS, at config.Location) error {
	scheme, rest := at.Split()
	if scheme == "" {
		rest, _ = filepath.Abs(rest) // it has been opened
	}
	for dir := path.Dir(strings.TrimRight(rest, "/")); dir != "." && dir != "/"; dir = path.Dir(dir) {
		for _, log := range []string{"_delta_log", ".hoodie", "metadata"} {
			for _, name := range namesIn(ctx, aws, scheme, dir+"/"+log) {
				if format, _ := tableFormat(log + "/" + name); format != "" {
					return worker.Park(fmt.Errorf("its location is inside %s, %s", format, wouldBreak))
				}
			}
		}
	}
	return ctx.Err()
}

// namesIn returns the first few names in a folder.
func namesIn(ctx context.Context, aws config.AWS, scheme, dir string) (names []string) {
	const enough = 1000
	if scheme == "" {
		if folder, err := os.Open(dir); err == nil {
			names, _ = folder.Readdirnames(enough) // as many as can be read
			folder.Close()
		}
	} else if files, err := openLocation(ctx, aws, config.Location(scheme+"://"+dir)); err == nil {
		for info, err := range files.List(ctx, "") {
			if err != nil || len(names) == enough {
				break
			} else if info.Current() {
				names = append(names, info.Key)
			}
		}
	}
	return names
}

// ofTable refuses a file that says itself that it belongs to a table, whose log may be anywhere.
func ofTable(f *parquet.File) error {
	format := ""
	if has, err := f.Property("iceberg.schema"); err != nil {
		return err
	} else if has {
		format = iceberg
	} else if slices.ContainsFunc(f.Columns, func(c *parquet.Column) bool { return c.Path == "_hoodie_record_key" }) {
		format = hudi
	} else {
		return nil
	}
	return avro.Faultf("it is a file of %s, %s", format, wouldBreak)
}
