package ledger

import "time"

// StageName names one step of the chain.
type StageName string

// The stages, in order. Those from Source to Datasets run once for each database.
const (
	Plan      StageName = "plan"
	Source    StageName = "source"
	Discovery StageName = "discovery"
	Segments  StageName = "segments"
	Cache     StageName = "cache"
	Datasets  StageName = "datasets"
	Store     StageName = "store"
	Verify    StageName = "verify"
	Notify    StageName = "notify"
)

// Stage is the progress of one step.
type Stage struct {
	Name     StageName `json:"stage"`
	Database string    `json:"database,omitempty"`
	Store    string    `json:"store,omitempty"`
	Done     time.Time `json:"done,omitzero"`
	Until    time.Time `json:"until,omitzero"` // the step is put off until then, as for a batch window
	Datoms   int       `json:"datoms,omitempty"`
	Ts       int       `json:"ts,omitempty"`
	Counts
	Notices int `json:"notices,omitempty"`
}

// Stall is one reason why a request does not advance.
type Stall struct {
	Service  string    `json:"service"`
	Database string    `json:"database,omitempty"`
	Store    string    `json:"store,omitempty"`
	Cause    string    `json:"cause"`
	Since    time.Time `json:"since"`
	Last     time.Time `json:"last"` // the latest failure
	// Step is the request's step at the latest failure.
	Step int `json:"step,omitempty"`
	// Until is when the lock that causes it ends. Removal is tried again then.
	Until time.Time `json:"until,omitzero"`
	// Retrying means that the step has not been set aside, and may well succeed by itself.
	Retrying bool `json:"retrying,omitempty"`
}

// Place returns the database or the store, if it concerns one.
func (s Stage) Place() string { return s.Database + s.Store }

// Place returns the database or the store, if it concerns one.
func (s Stall) Place() string { return s.Database + s.Store }

// Stage returns the progress of one step, which is empty before it has begun.
func (r Request) Stage(name StageName, place string) Stage {
	for _, s := range r.Stages {
		if s.Name == name && s.Place() == place {
			return s
		}
	}
	if name == StoreStage(place) && place != "" {
		return Stage{Name: name, Store: place}
	}
	return Stage{Name: name, Database: place}
}

// Amounts says in words what a stage has counted. A datom may have another name.
func (s Stage) Amounts(count func(n int, noun string) string, datom string) (facts []string) {
	for _, c := range []struct {
		n    int
		noun string
	}{{s.Datoms, datom}, {s.Ts, "transaction"}, {s.Files, "file"}, {s.Records, "record"}, {s.Rows, "row"}, {s.Documents, "document"}, {s.Notices, "notice"}} {
		if c.n > 0 {
			facts = append(facts, count(c.n, c.noun))
		}
	}
	return facts
}

// Nothing says in words that a stage has no Amounts. The copies of a database are made again from the source, so the
// rewrite for one request can take another's datoms before that one has looked for them.
func (s Stage) Nothing() string {
	if s.Name == Segments || s.Name == Cache || s.Name == Datasets {
		return "nothing was left to remove"
	}
	return "nothing to remove"
}
