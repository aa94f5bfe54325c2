package ledger

// StoredFormat is the newest format of a request. LowestFormat decides in which one is written.
func (Request) StoredFormat() int { return 2 }

// LowestFormat is 2 for a request with a field that a build which reads only format 1
// would pass over, and drop with its next write. Every such field must be tested here.
func (r Request) LowestFormat() int {
	if r.AdHoc != nil && len(r.AdHoc.Entities) > 0 {
		return 2
	}
	return 1
}
