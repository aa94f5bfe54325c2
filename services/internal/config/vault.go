package config

import (
	"cmp"
	"time"
)

// Vault configures the documents, and the archives of exports.
type Vault struct {
	// MaxMiB limits the size of one document; default 10,240.
	MaxMiB int `yaml:"max_mib"`
	// KeepArchives is how long an export's archive can be fetched; default 7d.
	KeepArchives time.Duration `yaml:"keep_archives"`
}

// MaxBytes is the size of the largest document that is stored.
func (v Vault) MaxBytes() int64 { return int64(v.MaxMiB) << 20 }

func finishVault(c *Config, r *report) {
	if _, given := r.places["vault.keep_archives"]; given && c.Vault.KeepArchives < time.Minute {
		r.fail("vault.keep_archives", "an archive must be kept for at least 1m, or nobody could fetch it")
	}
	c.Vault.MaxMiB, c.Vault.KeepArchives = cmp.Or(c.Vault.MaxMiB, 10<<10), cmp.Or(c.Vault.KeepArchives, 7*day)
}
