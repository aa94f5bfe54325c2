package config

// Trigger is a section.
type Trigger struct{}

func finishTriggers(*Config, *report) {}
