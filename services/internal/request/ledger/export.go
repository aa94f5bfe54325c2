package ledger

import "time"

// Export marks a request that gives a person their data, and removes nothing. It is empty until the request is Exported.
type Export struct {
	// Archive is the vault's id for it. There is none if nothing was found.
	Archive string    `json:"archive,omitempty"`
	Size    int64     `json:"size,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	Records int       `json:"records" doc:"How many records and documents the archive has."`
	// Unexported lists the stores that cannot export, or could not be searched.
	Unexported []string `json:"unexported,omitempty" doc:"The stores that cannot export, or could not be searched for this person."`
	Unread     int      `json:"unread,omitempty" doc:"How many damaged files could not be searched."`
	Withheld   int      `json:"withheld,omitempty" doc:"How many records are left out, since nobody can tell whose they are."`
}

// AwaitsArchive reports whether the vault is to make the archive of a round's plan.
func (r Request) AwaitsArchive(round int) bool {
	return r.State.Undecided() && r.Waits == Archive && r.Round == round
}
