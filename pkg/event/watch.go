package event

// AuditRequested asks a verifier to check one part of the stores for all past
// erasures.
type AuditRequested struct {
	Scope
	Audit int    `json:"audit"`
	Part  string `json:"part"`
}

// Type implements Event.
func (AuditRequested) Type() string { return "expunge.audit-requested.v1" }

// Resurfaced says that an audit found something that the request had erased.
type Resurfaced struct {
	Scope
	Audit int `json:"audit"`
}

// Type implements Event.
func (Resurfaced) Type() string { return "expunge.resurfaced.v1" }

// ExcisionSeen says that a database's log holds an excision for which no request
// asked.
type ExcisionSeen struct {
	Scope
	T int64 `json:"t"`
}

// Type implements Event.
func (ExcisionSeen) Type() string { return "expunge.excision-seen.v1" }

// SourceRewound says that a database was put back to an earlier t, and so began a
// new epoch.
type SourceRewound struct {
	Scope
	T     int64 `json:"t"`
	Epoch int   `json:"epoch"`
}

// Type implements Event.
func (SourceRewound) Type() string { return "expunge.source-rewound.v1" }
