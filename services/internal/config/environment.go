package config

import (
	"reflect"
	"slices"
	"strings"
)

// override gives each setting that has an env tag its variable's value, if that
// is set. An error then names the variable where it would name a line.
func override(path string, v reflect.Value, lookup func(string) string, r *report) {
	for field, value := range v.Fields() {
		key, variable := field.Tag.Get("yaml"), field.Tag.Get("env")
		if key == "" || key == "-" {
			continue
		}
		at := join(path, strings.TrimSuffix(key, ",inline"))
		if value.Kind() == reflect.Struct {
			override(at, value, lookup, r)
		} else if text := strings.TrimSpace(lookup(variable)); text != "" {
			r.places[at] = place{file: variable}
			if err := setScalar(value, text); err != nil {
				r.fail(at, "%s cannot be %q; %v", at, text, err)
			}
		}
	}
}

// secretOwners names, for each part of the file that holds a secret or a private
// key, the services that use it. No other service need be given it.
var secretOwners = map[string][]string{
	"access":             {"gateway"},
	"notify":             {"notifier"},
	"opendsr":            {"gateway", "notifier"},
	"policy.legal_check": {"requests"},
}

// needs reports whether the reader of the file uses the secret at a path.
func (r *report) needs(path string) bool {
	for section, owners := range secretOwners {
		if r.service != "" && strings.HasPrefix(path, section) {
			return slices.Contains(owners, r.service)
		}
	}
	return true
}
