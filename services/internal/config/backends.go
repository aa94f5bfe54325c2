package config

import (
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
)

// NATS says where the broker is. Without a URL, `up` runs one in its own process.
type NATS struct {
	// URL lists the servers, separated by commas, as in `tls://nats-0:4222`. The other keys need it. Default: a server
	// inside `expunge up`.
	URL string `yaml:"url" env:"EXPUNGE_NATS_URL"`
	// User is the user to connect as. It needs `password`.
	User string `yaml:"user" env:"EXPUNGE_NATS_USER"`
	// Password is that user's password.
	Password Secret `yaml:"password" env:"EXPUNGE_NATS_PASSWORD"`
	// Credentials is a file with a JWT and its seed, in place of `user` and `password`.
	Credentials string `yaml:"credentials" env:"EXPUNGE_NATS_CREDENTIALS"`
	// CA is a PEM file of the roots to trust, in place of the system's. Setting it makes TLS required.
	CA string `yaml:"ca" env:"EXPUNGE_NATS_CA"`
	// Certificate is a PEM file with a client certificate, for a server that asks for one. It needs `key`.
	Certificate string `yaml:"certificate" env:"EXPUNGE_NATS_CERTIFICATE"`
	// Key is a PEM file with that certificate's key.
	Key string `yaml:"key" env:"EXPUNGE_NATS_KEY"`
	// Replicas is how many servers keep each stream, at most 5. Default: 3 on a cluster, otherwise 1.
	Replicas int `yaml:"replicas" env:"EXPUNGE_NATS_REPLICAS"`
	// Monitor lists every server's monitoring URL, separated by commas. Only there can expunge learn whether a server
	// syncs each write to disk. An https URL is checked against `ca`.
	Monitor string `yaml:"monitor" env:"EXPUNGE_NATS_MONITOR"`
}

// Storage says where each store is. One that is left out lies in the data folder.
type Storage struct {
	// Lake is the folder or `s3://bucket/prefix` for segments, caches, series and documents. Default: in the data
	// folder.
	Lake Location `yaml:"lake" env:"EXPUNGE_STORAGE_LAKE"`
	// Journal is the folder or `s3://bucket/prefix` for plans, decisions, receipts and the audit record. Default: in
	// the data folder.
	Journal Location `yaml:"journal" env:"EXPUNGE_STORAGE_JOURNAL"`
	// Keys is the folder or `s3://bucket/prefix` for encryption keys. Keep it out of every backup and replica, or a
	// destroyed key lives on there. Default: in the data folder.
	Keys Location `yaml:"keys" env:"EXPUNGE_STORAGE_KEYS"`
	// Backups is the folder or `s3://bucket/prefix` for snapshots. Default: in the data folder.
	Backups Location `yaml:"backups" env:"EXPUNGE_STORAGE_BACKUPS"`
	// Tables is the folder or `dynamodb://prefix` for the rows of datasets. The prefix begins the name of each
	// dataset's table. Default: in the data folder.
	Tables Location `yaml:"tables" env:"EXPUNGE_STORAGE_TABLES"`
	// MasterKey is the key that wraps all other keys: a file, or `kms://` followed by a key's id, alias or ARN.
	// Default: in the data folder.
	MasterKey Location `yaml:"master_key" env:"EXPUNGE_STORAGE_MASTER_KEY"`
	// PreviousMasterKey is the master key that is being replaced. Set it only during a rotation, when it unwraps the
	// keys that `expunge keys rotate` has not reached yet.
	PreviousMasterKey Location `yaml:"previous_master_key" env:"EXPUNGE_STORAGE_PREVIOUS_MASTER_KEY"`
}

// Location is a path, or scheme://rest.
type Location string

// Split returns the scheme and what follows it. A path has no scheme.
func (l Location) Split() (scheme, rest string) {
	if scheme, rest, found := strings.Cut(string(l), "://"); found {
		return scheme, rest
	}
	return "", string(l)
}

// AWS adjusts the SDK. Credentials come from its usual chain, never from this file.
type AWS struct {
	// Region is the AWS region. Anything on AWS needs one. Default: from `AWS_REGION` or the profile.
	Region string `yaml:"region" env:"EXPUNGE_AWS_REGION"`
	// S3Endpoint is the URL of a server to use in place of S3. Buckets are then addressed by path.
	S3Endpoint string `yaml:"s3_endpoint" env:"EXPUNGE_AWS_S3_ENDPOINT"`
	// DynamoDBEndpoint is the URL of a server to use in place of DynamoDB.
	DynamoDBEndpoint string `yaml:"dynamodb_endpoint" env:"EXPUNGE_AWS_DYNAMODB_ENDPOINT"`
	// KMSEndpoint is the URL of a server to use in place of KMS.
	KMSEndpoint string `yaml:"kms_endpoint" env:"EXPUNGE_AWS_KMS_ENDPOINT"`
}

// Telemetry says where traces go. Metrics need no setting: they are served with the probes.
type Telemetry struct {
	// OTLPEndpoint is a collector's OTLP/HTTP address. Without it, nothing is traced.
	OTLPEndpoint string `yaml:"otlp_endpoint" env:"EXPUNGE_TELEMETRY_OTLP_ENDPOINT"`
}

func finishNATS(c *Config, r *report) {
	n := &c.NATS
	if r.service == describer {
		return
	}
	if n.URL == "" {
		if *n != (NATS{}) {
			r.fail("nats", "nats.url is missing; give it, or remove the other nats settings to use the embedded server")
		}
		return
	}
	for server := range strings.SplitSeq(n.URL, ",") {
		if u, err := url.Parse(strings.TrimSpace(server)); err != nil || u.Hostname() == "" || u.Scheme != "nats" && u.Scheme != "tls" {
			r.fail("nats.url", "nats.url must list servers such as tls://nats-0:4222, separated by commas")
		}
	}
	for address := range strings.SplitSeq(n.Monitor, ",") {
		if n.Monitor != "" && !webURL(strings.TrimSpace(address)) {
			r.fail("nats.monitor", "nats.monitor must list URLs such as http://nats-0:8222, separated by commas, with no password in them")
		}
	}
	if (n.User == "") != (n.Password.Value() == "") {
		r.fail("nats.user", "nats.user and nats.password go together; if the password is env:NAME, set that variable")
	}
	if (n.Certificate == "") != (n.Key == "") {
		r.fail("nats.certificate", "nats.certificate and nats.key go together")
	}
	if n.Replicas > 5 {
		r.fail("nats.replicas", "nats.replicas can be at most 5")
	}
	for path, file := range map[string]*string{"nats.credentials": &n.Credentials, "nats.ca": &n.CA, "nats.certificate": &n.Certificate, "nats.key": &n.Key} {
		*file = r.file(path, *file)
	}
}

func finishStorage(c *Config, r *report) {
	s := &c.Storage
	finishLocation(r, "storage.lake", "s3", &s.Lake)
	finishLocation(r, "storage.journal", "s3", &s.Journal)
	finishLocation(r, "storage.keys", "s3", &s.Keys)
	finishLocation(r, "storage.backups", "s3", &s.Backups)
	finishLocation(r, "storage.tables", "dynamodb", &s.Tables)
	finishLocation(r, "storage.master_key", "kms", &s.MasterKey)
	finishLocation(r, "storage.previous_master_key", "kms", &s.PreviousMasterKey)
}

// claim is a location that the setting at a path has taken. Its folder ends with a slash.
type claim struct{ path, folder string }

// finishLocation resolves a location, and refuses one that overlaps an earlier one:
// a store inside another would be swept, rewritten or backed up with it.
func finishLocation(r *report, path, allowed string, at *Location) {
	switch scheme, rest := at.Split(); {
	case *at == "":
		return
	case scheme == "":
		*at = Location(filepath.Clean(r.file(path, rest)))
	case scheme != allowed || rest == "" || rest[0] == '/':
		r.fail(path, "%s must be a path, or %s:// and a name", path, allowed)
	}
	folder := strings.TrimRight(string(*at), "/") + "/"
	for _, other := range r.claims {
		if strings.HasPrefix(folder, other.folder) || strings.HasPrefix(other.folder, folder) {
			r.fail(path, "%s overlaps %s; give each a place of its own", path, other.path)
		}
	}
	r.claims = append(r.claims, claim{path, folder})
}

// webURL reports whether an address is an http or https URL with no password in it.
func webURL(address string) bool {
	u, err := url.Parse(address)
	return err == nil && u.Hostname() != "" && u.User == nil && (u.Scheme == "http" || u.Scheme == "https")
}

func finishEndpoints(c *Config, r *report) {
	for path, address := range map[string]string{
		"aws.s3_endpoint": c.AWS.S3Endpoint, "aws.dynamodb_endpoint": c.AWS.DynamoDBEndpoint, "aws.kms_endpoint": c.AWS.KMSEndpoint,
		"telemetry.otlp_endpoint": c.Telemetry.OTLPEndpoint,
	} {
		if address != "" && !webURL(address) {
			r.fail(path, "%s must be an http or https URL with no password in it", path)
		}
	}
}

// CheckAlone reports what a service lacks to run alone, where nothing can be embedded.
func (c *Config) CheckAlone() error {
	r, s := &report{places: c.places}, c.Storage
	for path, value := range map[string]Location{
		"nats.url": Location(c.NATS.URL), "storage.lake": s.Lake, "storage.journal": s.Journal, "storage.keys": s.Keys,
		"storage.backups": s.Backups, "storage.tables": s.Tables, "storage.master_key": s.MasterKey,
	} {
		if value == "" {
			r.fail(path, "%s is not set, and a service that runs alone embeds nothing; set it, or run the whole fleet with `expunge up`", path)
		}
	}
	for i, db := range c.Catalog.Databases {
		if db.Source == "" {
			r.fail(fmt.Sprintf("databases[%d]", i), "database %s has no source, and a service that runs alone embeds nothing; run `expunge db serve`, and give its URL", db.Name)
		}
	}
	return r.err()
}
