package api

import "github.com/expunge-fleet/expunge/services/internal/access"

// CertificateFile lies beside EndpointFile when the gateway has TLS, and holds its certificate.
const CertificateFile = "endpoint.pem"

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
