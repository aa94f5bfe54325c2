package journal

// The names of the stores that mirror no database.
const (
	Documents    = "documents"
	SeriesPrefix = "series/"
)

// Erasure is a request with its plan.
type Erasure struct {
	Request string
	Plan
}

// Holding is what such a store has of a plan.
type Holding struct {
	Rows      int `json:"rows,omitempty"`
	Files     int `json:"files,omitempty"`
	Documents int `json:"documents,omitempty"`
	// Unsure counts the files that cannot be searched, and so may hold anything.
	Unsure int `json:"unsure,omitempty"`
}

// Outcome is what a verification saw of one erasure in such a store.
type Outcome struct {
	Checked  Checked
	Findings []Finding
}
