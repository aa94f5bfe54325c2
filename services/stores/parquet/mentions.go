package parquet

import (
	"bytes"
	"context"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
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

// evidentIn returns the keyed hashes of the addresses and the uuids in a text.
func (s *folder) evidentIn(text string) (hashes []string) {
	for _, value := range selfEvident.FindAllString(text, -1) {
		// An address in a file's name runs on into its extensions.
		for slices.Contains(extensions, strings.ToLower(path.Ext(value))) {
			value = strings.TrimSuffix(value, path.Ext(value))
		}
		hashes = append(hashes, s.EvidentHashes(value)...)
	}
	return hashes
}

// inMetadata does that for a file's key-value metadata.
func (s *folder) inMetadata(f *parquet.File) (hashes []string, _ error) {
	texts, err := f.Metadata()
	for _, text := range texts {
		if bytes.ContainsAny(text, "@-") { // or it has neither, and the search is slow
			hashes = append(hashes, s.evidentIn(string(text))...)
		}
	}
	return hashes, err
}

// mentions looks at an object's name and, if a search has decoded the object or its index points there, at its key-value metadata.
// A file that came once suppression had ended does not count, since the address may then be a returning customer's.
func (q inquiry) mentions(ctx context.Context, o *object, seen searched) (all []mention, err error) {
	note := func(hashes []string, where, cure string) {
		if !o.Current() {
			cure = "delete that version"
		}
		for _, r := range q.rules.Erasing(hashes) {
			if m := (mention{r, where, cure}); (r.Open || r.Reaches(o.arrival())) && !slices.Contains(all, m) {
				all = append(all, m)
			}
		}
	}
	for name := range strings.SplitSeq(o.Key, "/") {
		if !q.telling.MatchString(name) { // a partition folder is a column of its rows
			note(q.evidentIn(unescape(name)), "its path", "rename it")
		}
	}
	if !seen.decoded && !seen.mentioned {
		return all, nil
	}
	footer, err := q.footer(ctx, o)
	if err != nil {
		return nil, err
	}
	hashes, err := q.inMetadata(footer)
	note(hashes, "its key-value metadata", "write the file again without that")
	return all, err
}

var extensions = []string{".parquet", ".parq", ".pq", ".snappy", ".zstd", ".zst", ".gz", ".gzip", ".lz4"}
