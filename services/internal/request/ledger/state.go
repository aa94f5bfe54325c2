package ledger

// State is where a request stands.
type State string

// The states.
const (
	Pending   State = "pending"
	Held      State = "held"
	Erasing   State = "erasing"
	Erased    State = "erased"
	Completed State = "completed"
	NotFound  State = "not-found"
	Cancelled State = "cancelled"
	Rejected  State = "rejected"
	// Exported ends an export, whatever it found. It is never NotFound, which is an erasure's, and lets later rows be dropped.
	Exported State = "exported"
)

// States returns every state.
func States() []State {
	return []State{Pending, Held, Erasing, Erased, Completed, NotFound, Cancelled, Rejected, Exported}
}

// Undecided reports whether the request can still end with nothing removed.
func (s State) Undecided() bool { return s == Pending || s == Held }

// Authorised reports whether the request is past the point of no return.
func (s State) Authorised() bool { return s == Erasing || s == Erased || s == Completed }

// Closed reports whether no step is left, but perhaps to answer the person.
func (s State) Closed() bool { return s.Ended() && s != Erased }

// Ended reports whether nothing more will be removed for the request.
func (s State) Ended() bool { return !s.Undecided() && s != Erasing }
