package receipt

import (
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// How some remainders begin. [Remainder.Sort] knows those of earlier receipts by the same words.
const (
	undetermined = "records that may be the person's or someone else's, since nobody can tell whose they are"
	unlinked     = "shared records, which stay for their other parties"
	notSearched  = "whatever it has of the person, since it was not searched: "
)

const journalStore = "journal"

// ToSecond drops the fraction, which tools that read JSON dates do not all keep.
func ToSecond(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }

// Cleared returns the line of a store that was read, and found clear.
func Cleared(name string, stage ledger.Stage, verified time.Time) Store {
	line := Store{Store: name, Assurance: store.Verified, Datoms: stage.Datoms, Counts: stage.Counts, Gone: verified, Verified: verified}
	// Where the ledger missed a stage's event, the verification is what dates it.
	if !stage.Done.IsZero() && stage.Done.Before(verified) {
		line.Gone = ToSecond(stage.Done)
	}
	return line
}

// LeftBehind lists a store's records that stay though they are, or may be, partly the person's.
func LeftBehind(name string, left person.Left) (remains []Remainder) {
	if n := left.Undetermined; n > 0 {
		remains = append(remains, Remainder{Store: name, What: fmt.Sprintf("%s (%d)", undetermined, n), Until: Permanent})
	}
	if n := left.Unlinked; n > 0 {
		remains = append(remains, Remainder{Store: name, What: fmt.Sprintf("%s, and have lost only what was plainly the person's (%d)", unlinked, n), Until: Permanent})
	}
	return remains
}

// Stage returns a line's counts as those of a stage.
func (s Store) Stage() ledger.Stage {
	return ledger.Stage{Name: ledger.StageName(s.Store), Datoms: s.Datoms, Ts: s.Ts, Counts: s.Counts}
}
