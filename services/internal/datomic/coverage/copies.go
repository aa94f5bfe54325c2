package coverage

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Shorter values are in too many texts to mean anything.
const minLetters, minDigits = 4, 6

// sought is one of the person's values.
type sought struct {
	of string // its attribute, or its kind of identifier
	// common means that it is untagged, as a status is. Under the same attribute
	// of another entity it is that entity's own.
	common bool
	// key means that it is a uuid or an integer identifier. Where a resolver looks
	// for it, the catalog keeps it on purpose.
	key bool
}

type search struct {
	values     map[string][]sought // by folded text
	byWord     map[string][]string // those texts, by their longest word
	found      map[place]*api.Copy
	unsearched []string
}

// Copies counts the values, of any database or other store, that a plan leaves and
// that contain one of the person's identifiers or of the texts that it removes.
func Copies(ctx context.Context, env boot.Env, stores []Store, plan journal.Plan, identifiers api.Identifiers) (api.Copies, error) {
	view, err := resolve.Open(ctx, env.Config, env.Sources, plan.Basis)
	if err != nil {
		return api.Copies{}, err
	}
	c := &env.Config.Catalog
	s := &search{values: map[string][]sought{}, byWord: map[string][]string{}, found: map[place]*api.Copy{}}
	for kind, values := range identifiers {
		for _, value := range values {
			s.seek(value, sought{of: kind, key: c.Identifiers[kind].IsID() && c.Identifiers[kind].Match != catalog.CPF})
		}
	}
	for _, shard := range view.Shards {
		if err := s.seekRemoved(ctx, c, shard, plan.Removals[shard.Name].Cuts); err != nil {
			return api.Copies{}, err
		}
	}
	for _, shard := range view.Shards {
		database := shard.Catalog(c)
		planned, keys := datom.NewFilter(plan.Removals[shard.Name].Cuts...), resolve.KindsByAttribute(database)
		err := assertions(ctx, shard, func(d datom.Datom) {
			if searchable(shard.Schema, d) && !planned.Matches(d) {
				s.look(place{shard.Name, d.Attribute}, d.V, keys[d.Attribute] != nil)
			}
		})
		if err != nil {
			return api.Copies{}, fmt.Errorf("read %s: %w", shard.Name, err)
		}
	}
	for _, store := range stores {
		if err := s.store(ctx, store, plan); err != nil {
			return api.Copies{}, err
		}
	}
	copies := api.Copies{Copies: []api.Copy{}, Unsearched: s.unsearched, UnsearchedStores: env.Config.ConfiguredStores()}
	for found := range maps.Values(s.found) {
		copies.Copies = append(copies.Copies, *found)
	}
	slices.SortFunc(copies.Copies, func(a, b api.Copy) int {
		return cmp.Or(cmp.Compare(a.Store, b.Store), b.Count-a.Count, cmp.Compare(a.Field, b.Field))
	})
	return copies, nil
}

func (s *search) seekRemoved(ctx context.Context, c *catalog.Catalog, shard *resolve.Shard, cuts []datom.Cut) error {
	if len(cuts) == 0 {
		return nil
	}
	database := shard.Catalog(c)
	identifying := resolve.KindsByAttribute(database)
	return shard.Remaining(ctx, datom.NewFilter(cuts...), func(d datom.Datom) {
		_, tagged := database.Tags[d.Attribute]
		known := slices.ContainsFunc(s.values[fold(d.V)], func(other sought) bool { return other.key })
		// An untagged number, such as an amount, is nobody's.
		if d.Type != datom.Tuple && searchable(shard.Schema, d) && !known && (tagged || d.Type != datom.Long && d.Type != datom.BigInt) {
			s.seek(d.V, sought{of: d.Attribute, common: !tagged && identifying[d.Attribute] == nil})
		}
	})
}

func (s *search) seek(value string, what sought) {
	text := fold(value)
	isNumber := looks.Digits(text) == text
	if utf8.RuneCountInString(text) < minLetters || isNumber && len(text) < minDigits {
		return
	}
	spellings := []string{text}
	if isNumber && len(strings.TrimLeft(text, "0")) >= minDigits {
		spellings = append(spellings, strings.TrimLeft(text, "0")) // as a number keeps it
	}
	for _, text := range spellings {
		parts := strings.FieldsFunc(text, looks.Separates)
		if len(parts) == 0 || slices.Contains(s.values[text], what) {
			continue
		}
		if s.values[text] == nil {
			word := slices.MaxFunc(parts, func(a, b string) int { return len(a) - len(b) })
			s.byWord[word] = append(s.byWord[word], text)
		}
		s.values[text] = append(s.values[text], what)
	}
}

// look counts a value if it contains any that is sought. Its cost does not grow with their number.
func (s *search) look(at place, value string, holdsKeys bool) {
	var of []string
	for _, text := range slices.Compact([]string{plain(value), joinDigits(plain(value))}) {
		for word := range strings.FieldsFuncSeq(text, looks.Separates) {
			for _, candidate := range s.byWord[word] {
				if !containsWhole(text, candidate) {
					continue
				}
				for _, what := range s.values[candidate] {
					if (!what.common || what.of != at.field) && (!what.key || !holdsKeys) {
						of = append(of, what.of)
					}
				}
			}
		}
	}
	if of == nil {
		return
	}
	if s.found[at] == nil {
		s.found[at] = &api.Copy{Store: at.store, Field: at.field}
	}
	found := s.found[at]
	found.Count, found.Of = found.Count+1, slices.Compact(slices.Sorted(slices.Values(append(found.Of, of...))))
}

func plain(text string) string { return strings.ToLower(norm.NFC.String(strings.TrimSpace(text))) }

// fold ignores case, Unicode form and, in a value that is only a number, punctuation.
func fold(text string) string {
	if text = plain(text); strings.Trim(text, "0123456789+-./() ") == "" {
		return looks.Digits(text)
	}
	return text
}

// joinDigits drops the punctuation inside numbers, so that 123.456.789-09 is one word.
func joinDigits(text string) string {
	var joined strings.Builder
	for {
		i := strings.IndexAny(text, "0123456789")
		if i < 0 {
			return joined.String() + text
		}
		joined.WriteString(text[:i+1])
		text = text[i+1:]
		if rest := strings.TrimLeft(text, "-./() "); len(text)-len(rest) <= 2 && rest != "" && '0' <= rest[0] && rest[0] <= '9' {
			text = rest
		}
	}
}

// containsWhole does not find "Ana Lima" in "Mariana Lima".
func containsWhole(text, part string) bool {
	for from := 0; ; from++ {
		i := strings.Index(text[from:], part)
		if i < 0 {
			return false
		}
		from += i
		before, _ := utf8.DecodeLastRuneInString(text[:from])
		after, _ := utf8.DecodeRuneInString(text[from+len(part):])
		if looks.Separates(before) && looks.Separates(after) {
			return true
		}
	}
}
