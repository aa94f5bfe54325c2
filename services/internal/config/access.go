package config

// Access is a section.
type Access struct{}

func finishAccess(*Config, *report) {}
