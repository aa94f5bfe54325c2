package event

import "time"

// ExportRequested asks the vault for the archive of a round's plan.
type ExportRequested struct {
	Scope
	Round int `json:"round"`
}

// Type implements Event.
func (ExportRequested) Type() string { return "expunge.export-requested.v1" }

// Exported says that the archive is stored, or with no Archive that nothing was found.
type Exported struct {
	Scope
	Round int `json:"round"`
	// Again means that none was made, since the plan is out of date.
	Again   bool      `json:"again,omitempty"`
	Archive string    `json:"archive,omitempty"`
	Size    int64     `json:"size,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
	Records int       `json:"records,omitempty"`
	// Unexported names the stores that it lacks. Unread counts the places that could
	// not be searched, and Withheld the records that only may be the person's.
	Unexported []string `json:"unexported,omitempty"`
	Unread     int      `json:"unread,omitempty"`
	Withheld   int      `json:"withheld,omitempty"`
}

// Type implements Event.
func (Exported) Type() string { return "expunge.exported.v1" }
