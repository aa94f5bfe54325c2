package parquet

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// inquiry is one search for the people of some rules.
type inquiry struct {
	*folder
	rules  *sifting.Rules
	wanted fields
	spelt  sifting.Spellings
	// distrusts says which objects to decode, whatever their indexes say.
	distrusts func(*object) bool
	// withdrawals, if set, gives the categories that are sought too, and their hashes in order.
	withdrawals func() (withdrawals, []uint64)
}

// searched is what a search has seen of one object.
type searched struct {
	places
	findings
	// decoded means that the findings are fresh, and owners take an identifier that is outside its rows.
	decoded bool
	owners  []*sifting.Rule
	// unused has the hashes of the ordered categories that no row has, and withdrawn the categories that should have gone.
	unused    []uint64
	withdrawn withdrawals
}

// records counts what a rule takes. An identifier outside the rows is what is left of one.
func (seen searched) records(found sifting.Found, r *sifting.Rule) int {
	if found[r].Rows == 0 && slices.Contains(seen.owners, r) {
		return 1
	}
	return found[r].Rows
}

// search opens an object if it may have anything of the people, and calls visit for each row that may be theirs.
func (q inquiry) search(ctx context.Context, o *object, visit func(f *file, group int, row parquet.Row) error) (seen searched, err error) {
	decode := !q.indexed(o.entry) || q.distrusts != nil && q.distrusts(o)
	if seen.findings = o.findings; !decode {
		seen.places, err = q.locate(ctx, o)
		if decode = errors.Is(err, errLostIndex); !decode && (err != nil || seen.none()) {
			return seen, err
		} else if decode {
			q.lost.Store(o.Index.ID, true)
		}
	}
	err = q.with(ctx, o, q.wanted, func(f *file) error {
		if decode || seen.strays {
			if err := q.scan(ctx, f, &seen); err != nil {
				return err
			}
		}
		return f.rows(ctx, seen.spans, func(group int, row parquet.Row) error { return visit(f, group, row) })
	})
	return seen, err
}

// locate asks an object's index. From then on, a fault of the object concerns only those whom that names.
func (q inquiry) locate(ctx context.Context, o *object) (p places, err error) {
	found, err := q.lookUp(ctx, o.Index, q.rules.Shorts())
	if err != nil {
		return p, err
	}
	for _, stretches := range found {
		for _, n := range stretches {
			switch n {
			case outside:
				p.strays = o.mayStray() // or else they have gone since
			case inMetadata:
				p.mentioned = true
			default:
				p.spans = append(p.spans, span{n<<o.Index.Shift - o.Index.Slack, (n + 1) << o.Index.Shift})
			}
		}
	}
	p.spans = joined(p.spans)
	for _, short := range q.inFolders(o.Key) {
		p.spans, found[prefixOf(short)] = allRows, []int64{0}
	}
	if o.only = found; q.withdrawals == nil || len(o.Categorical) == 0 || !o.mayStray() {
		return p, nil
	}
	all, hashes := q.withdrawals()
	categories, err := q.lookUp(ctx, o.Index, hashes)
	for _, hash := range hashes {
		if categories[prefixOf(hash)] != nil && all[hash].Reaches(o.arrival()) {
			p.strays, o.only = true, nil
		}
	}
	return p, err
}

// inFolders returns the sought hashes that a key's folders have.
func (q inquiry) inFolders(key string) (shorts []uint64) {
	if layout, row := q.partition(key); layout != nil {
		layout.Digest(nil, row, func(short uint64) {
			if q.seeks(short) {
				shorts = append(shorts, short)
			}
		})
	}
	return shorts
}

func (q inquiry) seeks(short uint64) bool {
	_, sought := slices.BinarySearch(q.rules.Shorts(), short)
	return sought
}

// scan decodes a file, and trusts no index.
func (q inquiry) scan(ctx context.Context, f *file, seen *searched) (err error) {
	*seen = searched{decoded: true, withdrawn: withdrawals{}}
	uses := f.uses()
	seen.findings, err = f.survey(ctx, parquet.Surveyor{
		Watch: func(c *parquet.Column) parquet.Reader {
			read := f.reader(c, uses[c.Number], q.spelt)
			if read == nil {
				return nil
			}
			return func(shorts []uint64, value []byte) []uint64 {
				before := len(shorts)
				if shorts = read(shorts, value); len(shorts) > before && slices.ContainsFunc(shorts[before:], q.seeks) {
					return shorts[:before+1]
				}
				return shorts[:before]
			}
		},
		Found: func(hits []parquet.Hit) error {
			for _, hit := range hits {
				if n := len(seen.spans) - 1; n >= 0 && seen.spans[n].to == hit.Row {
					seen.spans[n].to++
				} else {
					seen.spans = append(seen.spans, span{hit.Row, hit.Row + 1})
				}
			}
			return nil
		},
		Stray: func(c *parquet.Column, value []byte) error {
			for _, r := range q.rules.Owners(f.layout, uses[c.Number], c.AppendAvro(nil, value), f.object.arrival()) {
				if !slices.Contains(seen.owners, r) {
					seen.owners = append(seen.owners, r)
				}
			}
			if !c.Categorical || q.withdrawals == nil {
				return nil
			}
			hash := q.valueHash(c, value)
			if all, _ := q.withdrawals(); all[hash] != nil && all[hash].Reaches(f.object.arrival()) {
				seen.withdrawn[hash] = all[hash]
			} else if c.Ordered {
				seen.unused = append(seen.unused, hash)
			}
			return nil
		},
	})
	slices.Sort(seen.unused)
	if seen.spans = joined(seen.spans); len(q.inFolders(f.object.Key)) > 0 {
		seen.spans = allRows
	}
	return err
}

// count returns what the rules take from an object's rows.
func (q inquiry) count(ctx context.Context, o *object) (sifting.Found, searched, error) {
	found := sifting.Found{}
	seen, err := q.search(ctx, o, func(f *file, _ int, row parquet.Row) error {
		arrived := f.arrival(row.Data)
		found.Add(q.rules.Apply(f.layout, row.Data, arrived), arrived)
		return nil
	})
	return found, seen, err
}

// stops returns the fault of an object, if that keeps a rule from being applied.
func (o *object) stops(r *sifting.Rule) string {
	if o.fault == "" || o.only != nil && !o.only.any(r.Shorts()) {
		return ""
	}
	return o.fault
}
