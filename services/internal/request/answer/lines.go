package answer

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// words writes the lists of a letter.
type words struct{ letter.Language }

var spaced = strings.NewReplacer("-", " ", "_", " ", ".", " ").Replace

// place names a store or a database, without its shard or its type.
func (w words) place(store string) string {
	switch name := path.Base(store); {
	case store == journal.Documents:
		return w.Say("documents", nil)
	case store == "refused" || strings.HasPrefix(store, "stream/"):
		return w.Say("messages", nil)
	case slices.Contains([]ledger.StageName{ledger.Source, ledger.Segments, ledger.Cache, ledger.Datasets, "table", "stream", "catalog"}, ledger.StageName(store)), strings.HasPrefix(store, "request "):
		return w.Say("main-systems", nil)
	default:
		return w.Name(store, w.Name(name, spaced(name)))
	}
}

// fields returns a line for each kind of record, such as "customer: email, name".
func (w words) fields(byStore map[string][]string) (lines []string) {
	groups := map[string][]string{}
	for store, names := range byStore {
		for _, name := range names {
			group, field := w.place(store), name
			if namespace, rest, has := strings.Cut(name, "/"); has {
				group, field = w.Name(namespace, spaced(namespace)), rest
			}
			groups[group] = append(groups[group], w.Name(name, spaced(field)))
		}
	}
	for _, group := range slices.Sorted(maps.Keys(groups)) {
		lines = append(lines, group+": "+strings.Join(slices.Compact(slices.Sorted(slices.Values(groups[group]))), ", "))
	}
	return lines
}

func (w words) erased(r receipt.Receipt) []string {
	attributes := map[string][]string{}
	for _, d := range r.Databases {
		attributes[d.Database] = d.Attributes
	}
	lines := w.fields(attributes)
	for _, s := range r.Stores {
		if s.Total() > 0 {
			lines = append(lines, w.Say("records", letter.Values{"place": w.place(s.Store), "count": fmt.Sprint(s.Total())}))
		}
	}
	return lines
}

func (w words) searched(r receipt.Receipt) (lines []string) {
	for _, d := range r.Databases {
		lines = append(lines, w.place(d.Database))
	}
	for _, s := range r.Stores {
		lines = append(lines, w.place(s.Store))
	}
	return lines
}

// kept adds up the shards of a database, which are one place to the person.
func (w words) kept(r receipt.Receipt) (lines []string) {
	var all ledger.Retention
	for _, line := range r.Retained {
		line.Store = w.place(line.Store)
		all = all.With(line)
	}
	for _, line := range all {
		until := w.Say("until-open", nil)
		if end, dated := line.End(); dated {
			until = w.Say("until-date", letter.Values{"date": w.Date(end)})
		}
		lines = append(lines, w.Say("kept", letter.Values{"place": line.Store, "count": fmt.Sprint(line.Records), "basis": w.Name(line.Basis, line.Basis), "until": until}))
	}
	needed := map[string][]string{}
	for _, s := range r.Stays {
		if s.Until == receipt.Completed {
			needed[s.Store] = s.Fields
		}
	}
	for _, fields := range w.fields(needed) {
		lines = append(lines, w.Say("kept-with", letter.Values{"fields": fields}))
	}
	return lines
}

func (w words) stays(r receipt.Receipt) (lines []string) {
	named := map[string][]string{}
	for _, s := range r.Stays {
		if s.Until == receipt.Completed {
			continue
		}
		if named[s.Store] = s.Fields; len(s.Fields) == 0 {
			lines = append(lines, w.Say("other-fields", letter.Values{"place": w.place(s.Store)}))
		}
	}
	rest := "not-personal"
	if r.Narrow {
		rest = "narrow"
	}
	return append(append(w.fields(named), lines...), w.Say(rest, nil))
}

func (w words) until(u receipt.Until) string {
	if t, dated := u.Time(); dated {
		return w.Say("until-date", letter.Values{"date": w.Date(t)})
	}
	switch u {
	case receipt.Permanent:
		return w.Say("for-good", nil)
	case receipt.Completed:
		return w.Say("until-completed", nil)
	}
	return w.Say("until-unknown", nil)
}

// remains has a line for every remainder, or for several of a sort. One that it knows nothing of is still named.
func (w words) remains(r receipt.Receipt) (lines []string) {
	var backups []receipt.Until
	var last []string
	for _, left := range r.Remains {
		at := letter.Values{"place": w.place(left.Store), "until": w.until(left.Until)}
		switch left.Sort() {
		case receipt.Backup:
			backups = append(backups, left.Until)
		case receipt.Excepted:
			lines = append(lines, w.Say("exception", at))
		case receipt.Unsearched:
			lines = append(lines, w.Say("unsearched", at))
		case receipt.Proof:
			last = append(last, w.Say("proof", nil))
		case receipt.Contact:
			last = append(last, w.Say("contact", nil))
		case receipt.Other:
			lines = append(lines, w.Say("other", at))
		case receipt.ToldElsewhere:
		}
	}
	if len(backups) > 0 {
		lines = append(lines, w.Say("backups", letter.Values{"until": w.until(latest(backups))}))
	}
	if n := r.Spared.Unlinked; n > 0 {
		lines = append(lines, w.Say("shared", letter.Values{"count": fmt.Sprint(n)}))
	}
	// What is someone else's for certain is none of the person's business.
	if n := r.Spared.Undetermined; n > 0 {
		lines = append(lines, w.Say("unclear", letter.Values{"count": fmt.Sprint(n)}))
	}
	return append(lines, last...)
}

// latest returns the last of some ends. One that has no date is later than any that has.
func latest(ends []receipt.Until) (last receipt.Until) {
	var date time.Time
	for _, end := range ends {
		t, dated := end.Time()
		if !dated && end != receipt.Completed {
			return end
		} else if last == "" || t.After(date) {
			last, date = end, t
		}
	}
	return last
}
