package requests

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// note says in a sentence what a request waits for, or what it has left.
func note(r ledger.Request) string {
	until := r.Wake.UTC().Format(time.RFC3339)
	if r.Export != nil && exportNote(r) != "" {
		return exportNote(r)
	} else if r.Recheck.Open {
		return "it is going down the chain again, to be verified anew"
	}
	if r.State == ledger.NotFound && len(r.Skipped) > 0 {
		return "nothing was found, but " + strings.Join(r.Skipped, " and ") + " could not be searched for this request; `expunge plan` says why"
	} else if r.State == ledger.NotFound && r.Left > 0 {
		return fmt.Sprintf("nothing is the person's for certain. Records that have one of the identifiers, and stay: %d; `expunge plan` shows where", r.Left)
	}
	switch r.Waits {
	case ledger.IdentityCheck:
		return identityNote
	case ledger.Queued:
		return queuedNote
	case ledger.Backup:
		return "a snapshot is being taken first"
	case ledger.Obliged:
		return obligationNote(r.Obligation)
	case ledger.Expiry:
		return "it completes once the last backup or log that holds the data has expired, at " + until + " or later"
	case ledger.Ambiguous:
		return "it is unsure who is meant: look at the candidates and pick one, or cancel"
	case ledger.LegalHold:
		return "under legal hold: " + strings.Join(r.Holds, ", ")
	case ledger.Following:
		if !r.Wake.IsZero() {
			return "request " + r.Follows[0] + " is leaving a record that this person shares, and goes first"
		}
		return "the sources hold nothing, but request " + r.Follows[0] + " is still erasing the copies"
	case ledger.Review:
		if r.Unforeseen {
			return unforeseenNote
		}
		return "under review: approve or reject it"
	case ledger.RecoveryWindow:
		return "it can be cancelled until " + until
	case ledger.LegalRefusal:
		return "the legal check said no, and is asked again at " + until
	case ledger.LegalSilence:
		return "the legal check did not answer, and is asked again at " + until
	case ledger.LegalAnswer:
		return "the legal check is being asked"
	}
	for _, stage := range r.Stages {
		if slices.Contains(r.Awaited(), stage.Place()) && !stage.Until.IsZero() {
			if stage.Store != "" && !stage.Until.After(r.Updated) {
				return stage.Store + " is not ready, and is asked again"
			} else if stage.Store != "" {
				return "the batch window of " + stage.Store + " ends at " + stage.Until.UTC().Format(time.RFC3339)
			}
			return "the cache's batch window ends at " + stage.Until.UTC().Format(time.RFC3339) + "; flush the cache to finish sooner"
		}
	}
	return ""
}

// exportNote is note for an export, where it differs from an erasure's.
func exportNote(r ledger.Request) string {
	switch r.Waits {
	case ledger.IdentityCheck:
		return "no archive is made until the person's identity has been checked: record that with `expunge identify`, or reject it"
	case ledger.Archive:
		return "the archive is being made"
	case ledger.Following:
		return "request " + r.Follows[0] + " is erasing this person, and goes first"
	case ledger.InDoubt:
		return "some records only may be the person's, and `expunge plan` shows where: spare to go on without them, or cancel and ask again by an id of theirs"
	}
	var notes []string
	if r.State == ledger.Exported && r.Export.Archive == "" {
		notes = append(notes, "nothing was found that is the person's for certain")
	}
	if len(r.Export.Unexported) > 0 {
		notes = append(notes, "it has nothing from "+strings.Join(r.Export.Unexported, " and ")+", which cannot export or could not be searched")
	}
	if r.Export.Unread > 0 {
		notes = append(notes, fmt.Sprintf("damaged files could not be searched (%d)", r.Export.Unread))
	}
	if r.Export.Withheld > 0 {
		notes = append(notes, fmt.Sprintf("records are left out since nobody can tell whose they are (%d); an export by the person's id may find them", r.Export.Withheld))
	}
	return strings.Join(notes, "; ")
}

func obligationNote(o ledger.Obligation) string {
	if o.Releasing != "" {
		return "the time of some records that the law required is up, and request " + o.Releasing + " is taking them"
	}
	return "it completes once the records that the law requires are erased, which happens automatically when their time is up"
}
