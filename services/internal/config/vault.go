package config

import "time"

// Vault configures the documents, and the archives of exports.
type Vault struct {
	// MaxMiB is the size of the largest document that can be stored, in MiB.
	MaxMiB int `yaml:"max_mib"`
	// KeepArchives is how long the archive of an export can be fetched: at least `1m`.
	KeepArchives time.Duration `yaml:"keep_archives"`
}

// MaxBytes is the size of the largest document that is stored.
func (v Vault) MaxBytes() int64 { return int64(v.MaxMiB) << 20 }

func finishVault(c *Config, r *report) {
	if c.Vault.KeepArchives < time.Minute {
		r.fail("vault.keep_archives", "an archive must be kept for at least 1m, or nobody could fetch it")
	}
}
