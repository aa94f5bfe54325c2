package api

import "github.com/expunge-fleet/expunge/services/internal/access"

// NewToken is an API token as it is shown once.
type NewToken struct {
	access.Token
	Secret string `json:"token" doc:"The bearer token. It is not stored, and cannot be shown again."`
}

// TokenPage is one page of tokens, oldest first. Next is empty on the last.
type TokenPage struct {
	Tokens []access.Token `json:"tokens"`
	Next   string         `json:"next,omitempty"`
}

// A sign-in link is ConsoleLinkPath, then an administrator's API token whose name
// is ConsoleLinkName. The console revokes that token as it takes it, so the link
// works once. A browser sends no fragment, so the link is in no server's log.
const (
	ConsoleLinkPath = "/console/sign-in#link="
	ConsoleLinkName = "console-link"
)
