package sifting

import "fmt"

// Count is what a rule has to take from some rows.
type Count struct {
	Rows int
	// Held of those rows stay for now, because of Hold.
	Held int
	Hold string
	// Late of those rows arrived after the rule's plan.
	Late int

	// Seen is filled while a plan is being made.
	Seen Sight
}

// Found has a Count for each rule that takes anything.
type Found map[*Rule]Count

// Add counts one row.
func (f Found) Add(v Verdict, arrived Arrival) {
	if v.planned != nil {
		c := f[v.planned]
		c.Seen.Merge(v.seen)
		f[v.planned] = c
	}
	for _, r := range v.By {
		c := f[r]
		if c.Rows++; !r.Follows(arrived) {
			c.Late++
		}
		f[r] = c
	}
	for _, r := range v.Held {
		c := f[r]
		c.Rows, c.Held, c.Hold = c.Rows+1, c.Held+1, v.Hold
		f[r] = c
	}
}

// Removable reports whether any row would change.
func (f Found) Removable() bool {
	for _, c := range f {
		if c.Rows > c.Held {
			return true
		}
	}
	return false
}

// HeldBack reports whether a hold keeps any row that would.
func (f Found) HeldBack() bool {
	for _, c := range f {
		if c.Held > 0 {
			return true
		}
	}
	return false
}

// Concerns reports whether a plan takes or keeps any of the rows, and so must have them within its cut-off.
func (c Count) Concerns() bool { return c.Rows > 0 || c.Seen.keeps }

func (c Count) String() string {
	text := fmt.Sprintf("holds %d rows that should be gone", c.Rows)
	if c.Rows == 1 {
		text = "holds 1 row that should be gone"
	}
	if c.Held > 0 {
		text += fmt.Sprintf("; hold %s, on someone who is named there, keeps %d", c.Hold, c.Held)
	}
	return text
}
