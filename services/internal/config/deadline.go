package config

import (
	"maps"
	"regexp"
	"slices"
	"time"
	_ "time/tzdata" // a container may have no zone files

	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
)

// Deadlines says how long each regulation allows.
type Deadlines struct {
	// Default is the regulation of a request that names none. Without it, such a request has no deadline.
	Default string `yaml:"default"`
	// DueSoon is how long before its deadline a request shows as `due-soon`.
	DueSoon time.Duration `yaml:"due_soon"`
	// Regulations adds regulations, or changes built-in ones. An entry for a built-in regulation that gives no period
	// keeps the built-in periods. Default: `gdpr`, `ccpa`, `mexico` and `lgpd`.
	Regulations map[string]deadline.Rule `yaml:"regulations"`
}

var builtInRegulations = map[string]deadline.Rule{
	"gdpr":   {Erase: "1 month", Extension: "2 months"},
	"ccpa":   {Erase: "45 days", Extension: "45 days"},
	"mexico": {Answer: "20 business days", Erase: "15 business days", Extension: "15 business days", Zone: "America/Mexico_City"},
	"lgpd":   {Erase: "15 days"},
}

var regulationName = regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)

func finishDeadlines(c *Config, r *report) {
	d := &c.Deadlines
	all := maps.Clone(builtInRegulations)
	for _, name := range slices.Sorted(maps.Keys(d.Regulations)) {
		rule, builtIn := d.Regulations[name], builtInRegulations[name]
		if rule.Answer == "" && rule.Erase == "" && rule.Extension == "" {
			rule.Answer, rule.Erase, rule.Extension = builtIn.Answer, builtIn.Erase, builtIn.Extension
		}
		if rule.Zone == "" {
			rule.Zone = builtIn.Zone
		}
		checkRegulation(name, rule, r)
		all[name] = rule
	}
	if d.Regulations = all; d.Default != "" {
		oneOf(r, "deadlines.default", d.Default, slices.Sorted(maps.Keys(all))...)
	}
}

func checkRegulation(name string, rule deadline.Rule, r *report) {
	path := "deadlines.regulations." + name
	if !regulationName.MatchString(name) {
		r.fail(path, "a regulation's name has up to 32 lower-case letters, digits and hyphens")
	}
	for i, period := range []deadline.Period{rule.Erase, rule.Answer, rule.Extension} {
		if key := []string{"erase", "answer", "extension"}[i]; !period.Valid() && (period != "" || i == 0) {
			r.fail(path+"."+key, "%s.%s must be a period such as 1 month, 45 days or 20 business days", path, key)
		}
	}
	if _, err := time.LoadLocation(rule.Zone); err != nil {
		r.fail(path+".zone", "%s.zone must be a time zone such as Europe/Berlin", path)
	}
	for _, date := range rule.Holidays {
		if _, err := time.Parse(time.DateOnly, date); err != nil {
			r.fail(path+".holidays", "%s.holidays cannot hold %q; write dates as YYYY-MM-DD", path, date)
		}
	}
}
