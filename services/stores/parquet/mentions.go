package parquet

import (
	"context"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// mention is an identifier that is in no row, where a rewrite must leave it: others rely on a file's name and metadata.
type mention struct {
	rule        *sifting.Rule
	where, cure string
}

// finding hides a uuid in the file's own name too. A label leaves that, since writers name most files with one.
func (m mention) finding(o *object) store.Finding {
	return store.Finding{Place: selfEvident.ReplaceAllString(o.label, "…"), Detail: "has an identifier of the person's in " + m.where + "; " + m.cure, Kept: []string{m.where}}
}

// selfEvident matches the addresses and the uuids in a text.
var selfEvident = regexp.MustCompile(`[\pL\pN._%+-]+@[\pL\pN.-]*[\pL\pN]|\b[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\b`)

// mentions looks at an object's name and, if the object is one to decode, at its key-value metadata.
// Only a request that is erasing counts, since later the address may be a returning customer's.
func (q inquiry) mentions(ctx context.Context, o *object) (all []mention, err error) {
	look := func(text, where, cure string) {
		for _, value := range selfEvident.FindAllString(text, -1) {
			// An address in a file's name runs on into its extensions.
			for slices.Contains(extensions, strings.ToLower(path.Ext(value))) {
				value = strings.TrimSuffix(value, path.Ext(value))
			}
			for _, r := range q.Evidently(q.rules, value) {
				if m := (mention{r, where, cure}); r.Open && !slices.Contains(all, m) {
					all = append(all, m)
				}
			}
		}
	}
	for name := range strings.SplitSeq(o.Key, "/") {
		if !q.telling.MatchString(name) { // a partition folder is a column of its rows
			look(unescape(name), "its path", "rename it")
		}
	}
	if o.fault != "" || !q.distrusts(o) {
		return all, nil
	}
	footer, err := q.footer(ctx, o)
	if err != nil {
		return nil, err
	}
	values, err := footer.Properties()
	look(strings.Join(values, "\n"), "its key-value metadata", "write the file again without that")
	return all, err
}

var extensions = []string{".parquet", ".parq", ".pq", ".snappy", ".zstd", ".zst", ".gz", ".gzip", ".lz4"}
