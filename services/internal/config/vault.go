package config

// Vault configures the documents.
type Vault struct{}

func finishVault(*Config, *report) {}
