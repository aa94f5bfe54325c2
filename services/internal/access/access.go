// Package access says who may do what.
package access

import "slices"

// Role is a set of things that a caller may do.
type Role string

// The roles.
const (
	Submitter     Role = "submitter"     // asks for erasures, and follows them
	Legal         Role = "legal"         // decides requests, and keeps holds
	Operator      Role = "operator"      // runs the fleet
	Auditor       Role = "auditor"       // reads requests, receipts and the audit record
	Reader        Role = "reader"        // reads served datasets
	Administrator Role = "administrator" // does everything
)

// Caller is whoever a token stands for.
type Caller struct {
	Name  string // for the audit record
	Roles []Role
	// PII is the clearance to read personal data.
	PII bool
}

// Has reports whether the caller has any of the roles. An administrator has them all.
func (c Caller) Has(roles ...Role) bool {
	return slices.ContainsFunc(c.Roles, func(r Role) bool { return r == Administrator || slices.Contains(roles, r) })
}
