package screen

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Copies prints where a person's values would stay.
func (w *Writer) Copies(found api.Copies) {
	if len(found.Copies) == 0 && len(found.UnsearchedStores) > 0 {
		w.Line("\nNo copy of the person's values was found in what was searched.")
	} else if len(found.Copies) == 0 {
		w.Line("\nNo copy of the person's values was found outside the plan.")
	} else {
		w.Line("\nOutside the plan, these hold the person's values, or a namesake's. They would stay:")
	}
	for _, c := range found.Copies {
		w.Line("  %s  %s: %s with %s", c.Store, c.Field, Count(c.Count, "value"), strings.Join(c.Of, ", "))
	}
	for _, file := range found.Unsearched {
		w.Line("  WARNING: %s cannot be read, and was not searched", file)
	}
	if len(found.UnsearchedStores) > 0 {
		w.Line("  WARNING: --copies cannot search what is under `stores`, so it did not look in %s. `expunge catalog audit` finds personal data outside the tagged fields.", strings.Join(found.UnsearchedStores, ", "))
	}
}

// Gap prints one finding of a catalog audit, under the name that acknowledges it.
func (w *Writer) Gap(g api.Gap) {
	share := fmt.Sprintf("%s of %s", humanize.Comma(int64(g.Count)), Count(g.Values, "value"))
	what := map[string]string{"email": "an e-mail address", "cpf": "a CPF", "card": "a card number", "phone": "a phone number", "ip": "an IP address"}
	switch w.Line("%s", g.ID()); {
	case g.Kind == api.Unreadable:
		w.Line("  The file cannot be read, so it was not audited. `expunge series list` says why, or `expunge doctor` for a Parquet store.")
	case g.Kind == api.Malformed:
		w.Line("  It should hold identifiers, and has %s that cannot be read as one. Correct them, or the kind's match.", Count(g.Count, "value"))
	case g.Kind == api.Uncovered:
		w.Line("  Its name or its keys suggest personal data, and no erasure covers it. List it, tag it, or ignore it.")
	case g.Kind == api.Uncanonical:
		w.Line("  It is declared canonical, and has %s in another spelling, which an erasure would miss. Correct them, or remove it from canonical.", share)
	case g.Kind == api.Unreached && g.Values == 0:
		w.Line("  It is tagged, but no resolver erases anything from its database. Add one.")
	case g.Kind == api.Unreached:
		w.Line("  It is personal, but no erasure reaches %s. Add a resolver, list the column under `identifiers`, or have an action cover its tag.", share)
	default:
		w.Line("  It has no tag, and what looks like %s in %s. Tag it.", what[g.Kind], share)
	}
}
