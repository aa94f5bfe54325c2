package datomdb

import (
	"database/sql"
	"slices"
	"strconv"
)

// A position is t<<placeBits | place in the transaction. Positions order the
// log, and are never used twice.
const (
	placeBits = 21
	maxDatoms = 2_000_000 // in one transaction; below 1<<placeBits
	pageSize  = 4096      // datoms, or ids, in one query
)

func firstPos(t int64) int64 { return t << placeBits }

// fact is a value of an entity's attribute, as text.
type fact struct {
	e, a int64
	v    string
}

// ref returns the entity that the value of a ref attribute names.
func (f fact) ref() int64 { return parseID(f.v) }

func formatID(id int64) string { return strconv.FormatInt(id, 10) }

// parseID reads a number that this package wrote.
func parseID(text string) int64 {
	id, _ := strconv.ParseInt(text, 10, 64)
	return id
}

// row is a stored datom.
type row struct {
	fact
	pos     int64
	instant int64
	added   bool
}

func (r row) t() int64 { return r.pos >> placeBits }

// byTransaction splits rows, given in log order, at each new t.
func byTransaction(rows []row) [][]row {
	var groups [][]row
	start := 0
	for i := range rows {
		if i+1 == len(rows) || rows[i+1].t() != rows[i].t() {
			groups, start = append(groups, rows[start:i+1]), i+1
		}
	}
	return groups
}

// querier is a pool or a transaction.
type querier interface {
	Query(query string, args ...any) (*sql.Rows, error)
	QueryRow(query string, args ...any) *sql.Row
}

// inList is the SQL for a list of ids that is bound as the one parameter list makes.
const inList = `(SELECT value FROM json_each(?))`

func list(ids []int64) string {
	text := []byte{'['}
	for i, id := range ids {
		if i > 0 {
			text = append(text, ',')
		}
		text = strconv.AppendInt(text, id, 10)
	}
	return string(append(text, ']'))
}

const rowColumns = `SELECT pos, e, a, v, instant, added FROM datoms `

func selectRows(q querier, where string, args ...any) ([]row, error) {
	return scanRows(q.Query(rowColumns+where, args...))
}

func scanRows(result *sql.Rows, err error) ([]row, error) {
	var r row
	return scanAll(result, err, &r, &r.pos, &r.e, &r.a, &r.v, &r.instant, &r.added)
}

func selectInts(q querier, query string, args ...any) ([]int64, error) {
	var n int64
	result, err := q.Query(query, args...)
	return scanAll(result, err, &n, &n)
}

// scanAll scans each row of a query's result into columns, which are the parts of one, and keeps a copy of that.
func scanAll[T any](result *sql.Rows, err error, one *T, columns ...any) (all []T, _ error) {
	if err != nil {
		return nil, err
	}
	defer result.Close()
	for result.Next() {
		if err := result.Scan(columns...); err != nil {
			return nil, err
		}
		all = append(all, *one)
	}
	return all, result.Err()
}

// selection is a source.Query with its attributes as ids.
type selection struct{ entities, refsTo, attributes []int64 }

// positions returns where the selected datoms up to t are, in log order. It
// reads only indexes.
func (s selection) positions(q querier, t int64) ([]int64, error) {
	var all []int64
	for column, ids := range map[string][]int64{"e": s.entities, "ref": s.refsTo, "a": s.attributes} {
		for page := range slices.Chunk(ids, pageSize) {
			found, err := selectInts(q, `SELECT pos FROM datoms WHERE `+column+` IN `+inList+` AND +pos < ?`, list(page), firstPos(t+1))
			if err != nil {
				return nil, err
			}
			all = append(all, found...)
		}
	}
	slices.Sort(all)
	return slices.Compact(all), nil
}

// rowsAt returns the datoms that are still at the given positions.
func rowsAt(q querier, positions []int64) ([]row, error) {
	return selectRows(q, `WHERE pos IN `+inList+` ORDER BY pos`, list(positions))
}
