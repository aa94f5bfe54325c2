package config

// Sources says how the databases that have a source URL are reached.
type Sources struct{}

func finishSources(*Config, *report) {}
