package config

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/tls"
	"fmt"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

// OpenDSR configures the fleet as an OpenDSR 2.0 processor. Every key is optional.
type OpenDSR struct {
	// URL is the address at which controllers reach the gateway. Set it behind a proxy, where the default is wrong.
	// Default: the address at which discovery was called.
	URL string `yaml:"url"`
	// Domain is the processor's name in signed messages. Default: the host of `url`, or `localhost`.
	Domain string `yaml:"domain"`
	// ControllerID is the controller's name in replies and callbacks.
	ControllerID string `yaml:"controller_id"`
	// Identities gives the kind of identifier for each OpenDSR identity type. Default: each standard type maps to the
	// kind of the same name, if there is one.
	Identities map[string]string `yaml:"identities"`
	// Certificate is a PEM file with an RSA or ECDSA certificate that is issued for `domain`. Default: a self-signed
	// one, which a strict controller refuses.
	Certificate string `yaml:"certificate"`
	// Key is a PEM file with that certificate's key.
	Key string `yaml:"key"`
	// Callbacks lists the prefixes with which a callback URL must begin: https, or http to loopback. Without it, a
	// request that asks for callbacks is refused.
	Callbacks []string `yaml:"callbacks"`
	// Timeout limits one callback.
	Timeout time.Duration `yaml:"timeout"`

	// Pair is what Certificate and Key hold, or nil.
	Pair *tls.Certificate `yaml:"-"`
}

var (
	identityTypes = []string{
		"android_advertising_id", "android_id", "controller_customer_id", "email", "fire_advertising_id", "ios_advertising_id",
		"ios_vendor_id", "microsoft_advertising_id", "microsoft_publisher_id", "roku_advertising_id", "roku_publisher_id",
	}
	identityTypeName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,63}$`)
	processorDomain  = regexp.MustCompile(`^[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?$`)
)

func finishOpenDSR(c *Config, r *report) {
	o := &c.OpenDSR
	o.ControllerID, o.Timeout = cmp.Or(o.ControllerID, "default"), cmp.Or(o.Timeout, 10*time.Second)
	if o.URL = strings.TrimRight(o.URL, "/"); o.URL != "" {
		o.Domain = cmp.Or(o.Domain, checkOpenDSRBase(o.URL, "opendsr.url", r))
	}
	o.Domain = strings.ToLower(cmp.Or(o.Domain, "localhost"))
	if !processorDomain.MatchString(o.Domain) && net.ParseIP(o.Domain) == nil {
		r.fail("opendsr.domain", "opendsr.domain must be a host name such as dsr.example.com, with no scheme or port")
	}
	for i, prefix := range o.Callbacks {
		checkOpenDSRBase(prefix, fmt.Sprintf("opendsr.callbacks[%d]", i), r)
	}
	finishIdentityTypes(c, r)
	if (o.Certificate != "" || o.Key != "") && r.needs("opendsr") {
		loadProcessorPair(o, r)
	}
}

// checkOpenDSRBase checks a URL that others begin with, and returns its host.
func checkOpenDSRBase(address, path string, r *report) string {
	checkURL(address, path, r)
	if strings.ContainsAny(address, "?#*") {
		r.fail(path, "%s is the beginning of other URLs, so it can have no query, fragment or wildcard", path)
	}
	if u, err := url.Parse(address); err == nil {
		return u.Hostname()
	}
	return ""
}

func finishIdentityTypes(c *Config, r *report) {
	o, kinds := &c.OpenDSR, slices.Sorted(maps.Keys(c.Catalog.Identifiers))
	for name, kind := range o.Identities {
		if !identityTypeName.MatchString(name) {
			r.fail("opendsr.identities."+name, "an identity type has lower-case letters, digits and underscores, as in controller_customer_id")
		}
		oneOf(r, "opendsr.identities."+name, kind, kinds...)
	}
	if o.Identities != nil {
		return
	}
	o.Identities = map[string]string{}
	for _, kind := range kinds {
		if name := strings.ReplaceAll(kind, "-", "_"); slices.Contains(identityTypes, name) {
			o.Identities[name] = kind
		}
	}
}

func loadProcessorPair(o *OpenDSR, r *report) {
	read := func(path, file string) []byte {
		if file == "" {
			r.fail(path, "%s is missing; give both the certificate and its key, or neither", path)
			return nil
		}
		data, err := readFile(r.file(path, file))
		if err != nil {
			r.fail(path, "%s cannot be read: %v; give the path of a PEM file", path, err)
			return nil
		}
		return data
	}
	certificate, key := read("opendsr.certificate", o.Certificate), read("opendsr.key", o.Key)
	if certificate == nil || key == nil {
		return
	}
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		r.fail("opendsr.certificate", "opendsr.certificate and opendsr.key are not a certificate and its key: %v", err)
		return
	}
	switch pair.PrivateKey.(type) {
	case *rsa.PrivateKey, *ecdsa.PrivateKey:
	default:
		r.fail("opendsr.key", "opendsr.key must be an RSA or ECDSA key, as OpenDSR requires")
	}
	if pair.Leaf.VerifyHostname(o.Domain) != nil {
		r.fail("opendsr.certificate", "opendsr.certificate is not issued for %s; set opendsr.domain to a name that it has", o.Domain)
	}
	if time.Now().After(pair.Leaf.NotAfter) {
		r.warnings = append(r.warnings, r.places.of("opendsr.certificate").problem("opendsr.certificate has expired, so controllers may refuse what it signs"))
	}
	o.Pair = &pair
}
