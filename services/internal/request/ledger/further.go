package ledger

// MaxFurther is how many further rounds an erasure may have.
const MaxFurther = 3

// Further is the rounds that take what was written for a person while they were erased. Each
// is a request of its own, so that it is planned, gated, journalled and applied again as any is.
type Further struct {
	// Requests are the rounds, in order. While the request waits at FurtherRound, the last has not ended.
	Requests []string `json:"requests,omitempty"`
	// Declined means that an operator has cancelled or rejected the last.
	Declined bool `json:"declined,omitempty"`
}

// Possible reports whether there may be another round.
func (f Further) Possible() bool { return !f.Declined && len(f.Requests) < MaxFurther }

// Last returns the newest round's request. There must be one.
func (f Further) Last() string { return f.Requests[len(f.Requests)-1] }

// CatchUp is what a catch-up's request knows besides the request that it completes.
type CatchUp struct {
	// Earlier lists that request's catch-ups so far.
	Earlier []string `json:"earlier,omitempty"`
	// Searched lists the stores in which it has been looked for, as catalog Under has them.
	Searched []string `json:"searched,omitempty"`
	Under    string   `json:"under"`
}
