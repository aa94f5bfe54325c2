package journal

import "cmp"

// Link is the assertion or retraction of a ref that a resolver's path follows.
type Link struct {
	Entity    int64  `json:"entity"`
	Attribute string `json:"attribute"`
	Ref       int64  `json:"ref"`
	T         int64  `json:"t"`
	Retracted bool   `json:"retracted,omitempty"`
}

// Stranger stands in a Link for an entity of someone else's.
const Stranger = -1

func (l Link) compare(other Link) int {
	return cmp.Or(cmp.Compare(l.T, other.T), cmp.Compare(l.Entity, other.Entity), cmp.Compare(l.Attribute, other.Attribute), cmp.Compare(l.Ref, other.Ref))
}
