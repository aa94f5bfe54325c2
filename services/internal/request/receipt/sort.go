package receipt

import "strings"

// Sort is what a remainder means to the person.
type Sort int

// The sorts of remainder.
const (
	Other         Sort = iota
	Backup             // a copy that goes by itself
	Excepted           // it could not be removed
	Unsearched         // nobody looked there
	Proof              // the record of the request and of its excisions
	Contact            // the sealed identifiers
	ToldElsewhere      // Spared or Stays has it too
)

// Sort goes by a remainder's words where it must, since a receipt that is signed can gain no field.
func (left Remainder) Sort() Sort {
	says := func(beginning string) bool { return strings.HasPrefix(left.What, beginning) }
	switch {
	case left.Exception:
		return Excepted
	case left.Store == Backups || left.Store == Garbage || left.Awaited:
		return Backup
	case left.Store == "refused" || strings.HasPrefix(left.Store, "stream/") || says(notSearched):
		return Unsearched
	case left.Store == journalStore && left.Until == Completed:
		return Contact
	case left.Store == journalStore || says("the record of each excision"):
		return Proof
	case strings.HasPrefix(left.Store, "request "): // a further round's, which Spared does not count
		return Other
	case says(undetermined) || says(unlinked) || says("any values that the action does not cover"):
		return ToldElsewhere
	}
	return Other
}
