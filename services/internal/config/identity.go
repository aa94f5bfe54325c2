package config

import (
	"fmt"
	"maps"
	"slices"
)

// IdentityCheck says how it is known that whoever asks is the person.
type IdentityCheck struct {
	// Required makes each request wait until a check is recorded. Until then nobody is hidden and nothing is erased.
	Required bool `yaml:"required"`
	// Methods names the ways in which you check. A request records only the name, so that the record holds nothing
	// personal.
	Methods []string `yaml:"methods"`
	// Channels gives a method for each channel whose senders check the person's identity before they send. The
	// channels are `api`, `intake`, `opendsr` and `trigger:NAME`.
	Channels map[string]string `yaml:"channels"`
}

func finishIdentityCheck(c *Config, r *report) {
	const path = "policy.identity_check"
	check := &c.Policy.IdentityCheck
	if len(check.Methods) == 0 {
		check.Methods = []string{"signed-in", "email-link", "call-back", "document", "in-person"}
	}
	for i, method := range check.Methods {
		if !regulationName.MatchString(method) {
			r.fail(fmt.Sprintf("%s.methods[%d]", path, i), "a method's name has up to 32 lower-case letters, digits and hyphens")
		}
	}
	channels := []string{"api", "intake", "opendsr"}
	for _, t := range c.Triggers {
		channels = append(channels, "trigger:"+t.Name)
	}
	for _, channel := range slices.Sorted(maps.Keys(check.Channels)) {
		if at := path + ".channels." + channel; slices.Contains(channels, channel) {
			oneOf(r, at, check.Channels[channel], check.Methods...)
		} else {
			r.fail(at, "%s.channels cannot name %q; the channels are %v", path, channel, channels)
		}
	}
}
