package config

import "cmp"

// Vault configures the documents.
type Vault struct {
	// MaxMiB limits the size of one document; default 10,240.
	MaxMiB int `yaml:"max_mib"`
}

// MaxBytes is the size of the largest document that is stored.
func (v Vault) MaxBytes() int64 { return int64(v.MaxMiB) << 20 }

func finishVault(c *Config, _ *report) { c.Vault.MaxMiB = cmp.Or(c.Vault.MaxMiB, 10<<10) }
