package screen

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Figures prints a report with a column for each regulation, which fits a terminal as a row for each would not.
func (w *Writer) Figures(r api.Statistics) {
	w.Line("Requests that people made from %s to %s, as they stand at %s.\n", cmp.Or(r.From, "the first"), cmp.Or(r.To, "now"), Time(r.Made))
	table := r.Table()
	for i, name := range table[0] {
		line := fmt.Sprintf("%-12s", strings.ReplaceAll(name, "_", " "))
		for _, row := range table[1:] {
			line += fmt.Sprintf("  %*s", max(len(row[0]), len(row[2]), 7), cmp.Or(row[i], "-"))
		}
		w.Line("%s", line)
	}
}
