package list

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/efp"
)

// formula is what a cell's formula is about.
type formula uint8

const (
	noFormula formula = iota
	ownRow            // such as a lookup or a TRIM
	summary           // of other rows, such as a count or a sum
)

// formulas follows those of a sheet that are written in one cell and stand for several.
type formulas struct {
	shared map[string]formula
	arrays map[int]array // by column
}

type array struct {
	formula
	bottom int
}

func newFormulas() *formulas { return &formulas{map[string]formula{}, map[int]array{}} }

// of returns a cell's formula. Cells must come in the sheet's order.
func (fs *formulas) of(c markedCell, line int) (formula, error) {
	written := c.formula
	if written == nil || written.Text == "" {
		if a := fs.arrays[c.column]; line <= a.bottom {
			return a.formula, nil
		} else if written == nil {
			return noFormula, nil
		}
		if written.Kind == "shared" {
			if f, known := fs.shared[written.Shared]; known {
				return f, nil
			}
			return noFormula, errWorkbook
		}
	}
	f := classify(written.Text, line)
	if written.Kind == "shared" {
		fs.shared[written.Shared] = f
	} else if written.Range != "" {
		a, err := areaOf(written.Range)
		if err != nil {
			return f, err
		}
		for column := a.left; column <= a.right; column++ {
			fs.arrays[column] = array{f, a.bottom}
		}
	}
	return f, nil
}

// spilled returns, by column, the array formulas that fill a line.
func (fs *formulas) spilled(line int) map[int]array {
	maps.DeleteFunc(fs.arrays, func(_ int, a array) bool { return a.bottom < line })
	return fs.arrays
}

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

var (
	// counters give a count or a position, whatever they are given.
	counters = setOf("COUNT COUNTA COUNTBLANK COUNTIF COUNTIFS COUNTUNIQUE DCOUNT DCOUNTA FREQUENCY ROW ROWS COLUMNS MATCH XMATCH GETPIVOTDATA")
	// aggregates make one value of many.
	//nolint:misspell // names of functions
	aggregates = setOf("SUM SUMPRODUCT SUMSQ SUBTOTAL AGGREGATE AVERAGE AVERAGEA AVERAGEIF AVERAGEIFS MIN MINA MAX MAXA MEDIAN MODE " +
		"LARGE SMALL PRODUCT STDEV STDEVP VAR VARP PERCENTILE QUARTILE DSUM DAVERAGE DMIN DMAX MMULT REDUCE GROUPBY PIVOTBY")
	// keyed aggregates serve as lookups when they search another sheet for a cell of their own row.
	keyed = setOf("SUMIF SUMIFS MINIFS MAXIFS")
	// pickers return what is stored elsewhere, and only choose it by their arguments.
	pickers = setOf("VLOOKUP HLOOKUP XLOOKUP LOOKUP INDEX OFFSET INDIRECT FILTER")
	// cutters return a part of their first argument.
	cutters = setOf("LEFT RIGHT MID TAKE DROP")

	thisRow = regexp.MustCompile(`(?i)[\pL\pN_.]*\[(\[#This Row\](\s*[,:]\s*\[[^\]]*\])*|#This Row|@(\[[^\]]*\]|[^\]]*))\]`)
	oneRow  = regexp.MustCompile(`^\$?[A-Za-z]{1,3}(\$?\d+)(?::\$?[A-Za-z]{1,3}(\$?\d+))?$`)
)

// call is a function whose arguments are being read.
type call struct {
	name     string
	argument int
	// aside means that its result only chooses the formula's, and is no part of it.
	aside bool
	// What its arguments refer to: its row, other rows, and other sheets.
	own, others, abroad bool
}

func (c call) argumentAside() bool {
	return c.aside || pickers[c.name] || cutters[c.name] && c.argument > 0 ||
		(c.name == "IF" || c.name == "CHOOSE") && c.argument == 0 || c.name == "IFS" && c.argument%2 == 0
}

func (c call) sumsUp() bool {
	return !c.aside && (counters[c.name] || aggregates[c.name] && (c.others || c.abroad) || keyed[c.name] && (c.others || !c.own))
}

// classify tells a formula whose result sums up other rows from one that only
// counts on its way to a value, as IF(COUNTIF(…),VLOOKUP(…)) does.
func classify(text string, line int) formula {
	row := strconv.Itoa(line)
	if strings.Contains(text, "[") {
		text = thisRow.ReplaceAllLiteralString(text, "A"+row)
	}
	parser := efp.ExcelParser()
	calls := []call{{}}
	var terms []string // the cells of other rows that the result is made of
	adds := false
	for _, token := range parser.Parse(text) {
		inner := &calls[len(calls)-1]
		switch {
		case token.TType == efp.TokenTypeFunction && token.TSubType == efp.TokenSubTypeStart:
			name := functionName(token.TValue)
			// OFFSET and INDIRECT reach cells that the formula does not name.
			calls = append(calls, call{name: name, aside: inner.argumentAside(), others: name == "OFFSET" || name == "INDIRECT"})
		case token.TType == efp.TokenTypeFunction && len(calls) > 1:
			if inner.sumsUp() {
				return summary
			}
			calls = calls[:len(calls)-1]
			outer := &calls[len(calls)-1]
			outer.own, outer.others, outer.abroad = outer.own || inner.own, outer.others || inner.others, outer.abroad || inner.abroad
		case token.TType == efp.TokenTypeArgument:
			inner.argument++
		case token.TType == efp.TokenTypeOperatorInfix:
			adds = adds || token.TValue == "+" && !inner.argumentAside()
		case token.TSubType == efp.TokenSubTypeRange:
			// A fixed row such as B$2 is not its own, since the formula may be shared with the rows below.
			rows := oneRow.FindStringSubmatch(token.TValue)
			switch {
			case strings.Contains(token.TValue, "!"):
				inner.abroad = true
			case rows != nil && rows[1] == row && (rows[2] == "" || rows[2] == row):
				inner.own = true
			default:
				inner.others = true
				if rows != nil && len(terms) < 2 && !inner.argumentAside() && !slices.Contains(terms, token.TValue) {
					terms = append(terms, token.TValue)
				}
			}
		}
	}
	if adds && len(terms) > 1 {
		return summary
	}
	return ownRow
}

// functionName gives STDEV for _xlfn.STDEV.S, and INDEX for the end of the range B2:INDEX(…).
func functionName(written string) string {
	written = written[strings.LastIndexByte(written, ':')+1:]
	for part := range strings.SplitSeq(strings.ToUpper(strings.TrimSpace(written)), ".") {
		if !strings.HasPrefix(part, "_") {
			return part
		}
	}
	return ""
}
