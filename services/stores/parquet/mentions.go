package parquet

import (
	"bytes"
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// mention is an identifier that is in no row, where a rewrite must leave it: others rely on a file's name and metadata.
type mention struct {
	rule               *sifting.Rule
	label, where, cure string
}

// finding hides a uuid in the file's own name too. A label leaves that, since writers name most files with one.
func (m mention) finding() store.Finding {
	return store.Finding{Place: uuids.ReplaceAllString(m.label, "…"), Detail: "has an identifier of the person's in " + m.where + "; " + m.cure, Kept: []string{m.where}}
}

var (
	uuids     = regexp.MustCompile(`[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}`)
	addresses = regexp.MustCompile(`[\pL\pM\pN._%+'-]+@[\pL\pM\pN.-]*[\pL\pM\pN]`)
	// suffix matches the last of what a file's name may add to an address: an extension, a number, or a word after a hyphen.
	suffix = regexp.MustCompile(`(?i)(\.(parquet|parq|pq|snappy|zstd?|gz|gzip|lz4|csv|json|crc|tmp|done|\d+)|-[^.-]*)$`)
)

// longestAddress is the most bytes that one can have.
const longestAddress = 254

// evidentIn returns the keyed hashes of the addresses and the uuids in a text. Nothing shows where
// an address begins in export_ana@example.com, so one may also begin after any of some joiners.
func (s *folder) evidentIn(text, joiners string) (hashes []string) {
	for _, value := range uuids.FindAllString(text, -1) {
		hashes = append(hashes, s.EvidentHashes(value)...)
	}
	for _, value := range addresses.FindAllString(text, -1) {
		box, domain, _ := strings.Cut(value, "@")
		domain = domain[:min(len(domain), longestAddress)]
		for longer := ""; domain != longer; longer, domain = domain, suffix.ReplaceAllString(domain, "") {
			for start := max(0, len(box)-longestAddress); start < len(box); start++ {
				if start == 0 || strings.IndexByte(joiners, box[start-1]) >= 0 {
					hashes = append(hashes, s.EvidentHashes(box[start:]+"@"+domain)...)
				}
			}
		}
	}
	return hashes
}

// inMetadata does that for a file's key-value metadata.
func (s *folder) inMetadata(f *parquet.File) (hashes []string, _ error) {
	texts, err := f.Metadata()
	for _, text := range texts {
		if bytes.ContainsAny(text, "@-") { // or it has neither, and the search is slow
			hashes = append(hashes, s.evidentIn(string(text), "'")...)
		}
	}
	return hashes, err
}

// mentions looks at an object's name and, if a search has decoded the object or its index points there, at its key-value metadata.
func (q inquiry) mentions(ctx context.Context, o *object, seen searched) ([]mention, error) {
	all := q.mentioned(o, q.inPath(o.Key), "its path", "rename it")
	if !seen.decoded && !seen.mentioned {
		return all, nil
	}
	footer, err := q.footer(ctx, o)
	if err != nil {
		return nil, err
	}
	hashes, err := q.inMetadata(footer)
	return append(all, q.mentioned(o, hashes, "its key-value metadata", "write the file again without that")...), err
}

// inMarkers looks at the names of the files that hold no rows. The checksum of a file that is there says no more than that file's name.
func (q inquiry) inMarkers(v *view) (all []mention) {
	checksums := map[string]bool{}
	for _, o := range v.objects {
		checksums[checksumOf(o.Key)] = true
	}
	for _, info := range v.markers {
		if checksums[info.Key] {
			continue
		} else if hashes := q.inPath(info.Key); len(hashes) > 0 {
			came := origin{Number: -sifting.Unnumbered, At: q.env.Now().Add(-time.Since(info.Modified)).UnixMicro()}
			all = append(all, q.mentioned(&object{Info: info, label: q.label(info), entry: &entry{origin: came}}, hashes, "its path", "it has no rows, so delete it")...)
		}
	}
	return all
}

// inPath returns the keyed hashes of the addresses and the uuids in a key.
func (s *folder) inPath(key string) (hashes []string) {
	for name := range strings.SplitAfterSeq(key, "/") {
		// A partition folder that is an identifier's column goes, or stays, with its rows.
		if layout, row := s.partition(name); layout == nil || len(layout.Keys(nil, row)) == 0 {
			hashes = append(hashes, s.evidentIn(strings.TrimPrefix(unescape(name), "."), "'_-")...)
		}
	}
	return hashes
}

// mentioned returns a mention for each rule that erases any of some hashes. A file that came once
// suppression had ended does not count, since the address may then be a returning customer's.
func (q inquiry) mentioned(o *object, hashes []string, where, cure string) (all []mention) {
	if !o.Current() {
		cure = "delete that version"
	}
	for _, r := range q.rules.Erasing(hashes) {
		if m := (mention{r, o.label, where, cure}); (r.Open || r.Reaches(o.arrival())) && !slices.Contains(all, m) {
			all = append(all, m)
		}
	}
	return all
}
