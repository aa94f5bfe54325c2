package sifting

import "math"

// Arrival is when some rows came.
type Arrival struct {
	// Number is the series' own count, which orders rows against plans. Rows that the first release
	// stored have 0. A negative number means that they came no later than that, and perhaps long before.
	Number int64
	// At is in microseconds since 1970. It measures how long suppression lasts.
	At int64
}

// Unnumbered is the Number of rows that the series has yet to take in.
const Unnumbered = math.MaxInt64

// Bound returns the number that the rows have at most.
func (a Arrival) Bound() int64 { return max(a.Number, -a.Number) }

// Vague returns an arrival that is no later than this one.
func (a Arrival) Vague() Arrival { return Arrival{-a.Bound(), a.At} }

// Backdated completes the name of a file that an erasure may or may not be meant to reach.
const Backdated = " came after the erasure, is dated before it, and has the person's identifiers: " +
	"its rows may be a returning customer's, and stay; if it is an old copy, erase the person again, and if not, correct its time"
