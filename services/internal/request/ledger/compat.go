package ledger

import "strings"

// The series and the documents were released before other stores could be added,
// with stages and counts of their own.
const (
	Series    StageName = "series"
	Documents StageName = "documents"
)

// StoreStage returns the name of a store's one stage.
func StoreStage(store string) StageName {
	if kind, _, _ := strings.Cut(store, "/"); kind == string(Series) || kind == string(Documents) {
		return StageName(kind)
	}
	return Store
}

// Counts is how much a store has, or has removed. Its records are in one of the first three.
type Counts struct {
	Records   int `json:"records,omitempty"`
	Rows      int `json:"rows,omitempty"`
	Documents int `json:"documents,omitempty"`
	Files     int `json:"files,omitempty"`
}

// Count returns a store's counts.
func Count(store string, records, files int) Counts {
	switch StoreStage(store) {
	case Series:
		return Counts{Rows: records, Files: files}
	case Documents:
		return Counts{Documents: records, Files: files}
	}
	return Counts{Records: records, Files: files}
}

// Max returns the higher of each count.
func (c Counts) Max(other Counts) Counts {
	return Counts{max(c.Records, other.Records), max(c.Rows, other.Rows), max(c.Documents, other.Documents), max(c.Files, other.Files)}
}

// Total returns the number of records, whatever they are called.
func (c Counts) Total() int { return c.Records + c.Rows + c.Documents }

// Store returns the store whose old rows a retention rule drops, if it is such a removal.
func (x AdHoc) Store() string {
	if x.Series == "" {
		return ""
	}
	return string(Series) + "/" + x.Series
}

// Noun returns what the records are called.
func (c Counts) Noun() string {
	switch {
	case c.Rows > 0:
		return "row"
	case c.Documents > 0:
		return "document"
	}
	return "record"
}
