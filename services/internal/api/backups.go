package api

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// The questions about backups.
const (
	CreateBackup  rpc.Method[NewBackup, Backup]    = "backups.create"
	ListBackups   rpc.Method[struct{}, BackupList] = "backups.list"
	RestoreBackup rpc.Method[Restoring, Restored]  = "backups.restore"
)

// NewBackup asks for a snapshot now.
type NewBackup struct {
	Incremental bool `json:"incremental,omitempty" doc:"Store only what the newest snapshot lacks, and retire no later than it."`
}

// Backup is a snapshot as its users see it.
type Backup struct {
	ID    string `json:"id"`
	State string `json:"state" enum:"writing,complete,retiring"`
	Kind  string `json:"kind" enum:"daily,weekly,monthly,manual,first"`
	// Base is the snapshot that an incremental one builds on.
	Base    string    `json:"base,omitempty"`
	Began   time.Time `json:"began"`
	Retires time.Time `json:"retires"`
	Bytes   int64     `json:"bytes"`
	// Stores names the databases, series/<name> and documents that it holds.
	Stores []string `json:"stores"`
	// LeftOut says what it lacks, and why.
	LeftOut []string `json:"left_out,omitempty"`
}

// BackupList has every snapshot that is not retired, oldest first.
type BackupList struct {
	Backups []Backup `json:"backups"`
}

// Restoring asks for a snapshot to be restored.
type Restoring struct {
	Backup string   `json:"backup"`
	Stores []string `json:"stores,omitempty"` // all that it holds by default
	// Without names requests to go on without, if their records cannot be read.
	Without []string `json:"without,omitempty"`
}

// Restored is what a restore did.
type Restored struct {
	Backup    string   `json:"backup"`
	Databases []string `json:"databases"`
	// Erasures counts the requests that were applied to them first.
	Erasures int `json:"erasures"`
	// Rows and Documents count what the series and the vault had lost, and have again.
	Rows      int `json:"rows"`
	Documents int `json:"documents"`
	// Resubmitted lists the new requests for people whom a request did not find, and who are now back.
	Resubmitted []string `json:"resubmitted,omitempty"`
	// Without lists the requests that could not be read in full, and that the restore was told to go on without.
	Without []string `json:"without,omitempty"`
	// Warnings says what a person must look at.
	Warnings []string `json:"warnings,omitempty"`
}
