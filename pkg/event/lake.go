package event

// LogExtended says that a database's segments now reach T.
type LogExtended struct {
	Scope
	T int64 `json:"t"`
}

// CacheExtended says that a database's cache now reaches T.
type CacheExtended struct {
	Scope
	T int64 `json:"t"`
}

// ReextractionRequested asks the extractor to read the segments that hold
// these Ts again, whole, from the source.
type ReextractionRequested struct {
	Scope
	Ts []Range `json:"ts"`
}

// Type implements Event.
func (LogExtended) Type() string { return "expunge.log-extended.v1" }

// Type implements Event.
func (CacheExtended) Type() string { return "expunge.cache-extended.v1" }

// Type implements Event.
func (ReextractionRequested) Type() string { return "expunge.reextraction-requested.v1" }
