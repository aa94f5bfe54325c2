package event

// StateChanged says that a request has reached a state. A state that a request
// passes through quickly may go unannounced; the last one never does.
type StateChanged struct {
	Scope
	State   string `json:"state"`
	Version int    `json:"version"` // a higher one is newer
}

// VisibilityChanged says which entities of one database one cause now hides.
// An entity is hidden while any cause hides it, so a follower keeps, for each
// cause and database, the event with the highest Version.
type VisibilityChanged struct {
	Scope
	// Cause is the id of a request or of a deactivation.
	Cause string `json:"cause"`
	// Hidden is what the cause hides from now on, and Shown what it no longer hides.
	Hidden []int64 `json:"hidden"`
	Shown  []int64 `json:"shown"`
	// Erased means that the cause has lifted because the person is erased, not
	// because they are back.
	Erased  bool `json:"erased,omitempty"`
	Version int  `json:"version"`
}

// Type implements Event.
func (StateChanged) Type() string { return "expunge.state-changed.v1" }

// Type implements Event.
func (VisibilityChanged) Type() string { return "expunge.visibility-changed.v1" }
