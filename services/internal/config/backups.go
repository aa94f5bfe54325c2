package config

import "time"

// Backups configures the snapshots, and declares the backups that are kept elsewhere.
type Backups struct {
	Elsewhere []Elsewhere `yaml:"elsewhere"`
}

// Elsewhere is a backup that expunge does not take, such as Datomic's own.
type Elsewhere struct {
	Name string `yaml:"name"`
	// Databases names those that it holds; default all stores.
	Databases []string `yaml:"databases"`
	// Retention is how long it keeps what has been erased.
	Retention time.Duration `yaml:"retention"`
}

func finishBackups(*Config, *report) {}
