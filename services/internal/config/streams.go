package config

import "github.com/expunge-fleet/expunge/streams"

// OwnedStreams returns, by name, the service that makes each stream of a series or a dataset.
func (c *Config) OwnedStreams() map[string]string {
	owners := map[string]string{}
	for _, s := range c.Series {
		owners[streams.Series(s.Name).Name] = "series"
	}
	for _, d := range c.Datasets {
		if d.Mode.Propagated() {
			owners[streams.Dataset(d.Name).Name] = "serving"
		}
	}
	return owners
}
