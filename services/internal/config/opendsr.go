package config

// OpenDSR is a section.
type OpenDSR struct{}

func finishOpenDSR(*Config, *report) {}
