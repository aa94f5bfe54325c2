package ledger

import "slices"

// StoredFormat is the newest format of a request. LowestFormat decides in which one is written.
func (Request) StoredFormat() int { return 2 }

// LowestFormat is 2 for a request with a field that a build which reads only format 1
// would pass over, and drop with its next write. Every such field must be tested here.
func (r Request) LowestFormat() int {
	if r.Export != nil { // which it would take for an erasure
		return 2
	}
	if r.Shown != "" || r.Unforeseen { // whose person it would hide or erase unseen
		return 2
	}
	// A time that came from an intake channel, and an answer with no explanation, are left out: requests of
	// the kinds that an earlier release takes have them too, and it loses only what it never did.
	explained := slices.ContainsFunc(r.Owed, func(a Answer) bool { return a.Explanation != nil })
	if r.NeedsIdentity || r.Identity.Method != "" || r.Language != "" || explained || !r.Asked.IsZero() && r.Origin == "api" {
		return 2
	}
	if r.AdHoc != nil && (len(r.AdHoc.Entities) > 0 || r.AdHoc.From != "") || r.Release != nil || len(r.Obligation.Retained)+r.Obligation.Releases > 0 {
		return 2
	}
	return 1
}
