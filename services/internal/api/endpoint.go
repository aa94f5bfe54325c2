package api

// Endpoint is the content of endpoint.json, by which commands find a running fleet.
type Endpoint struct {
	Format  int    `json:"format"`
	URL     string `json:"url"`
	Token   string `json:"token"`
	NATSURL string `json:"nats_url"`
}

// EndpointFile is that file's name in the data folder.
const EndpointFile = "endpoint.json"

// CertificateFile lies beside EndpointFile when the gateway has TLS, and holds its certificate.
const CertificateFile = "endpoint.pem"
