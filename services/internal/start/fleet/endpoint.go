package fleet

import (
	"encoding/json"
	"encoding/pem"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// announce writes endpoint.json last, so that whoever finds it finds the certificate too.
func (f *Fleet) announce() error {
	if pair := f.Env.Config.Access.TLS.Pair; pair != nil {
		if err := f.publish(api.CertificateFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]})); err != nil {
			return err
		}
	}
	data, err := json.Marshal(f.Endpoint)
	if err != nil {
		return err
	}
	return f.publish(api.EndpointFile, append(data, '\n'))
}

func (f *Fleet) publish(name string, data []byte) error {
	path := filepath.Join(f.dir, name)
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

func (f *Fleet) withdraw() error {
	for _, name := range []string{api.EndpointFile, api.CertificateFile} {
		if err := os.Remove(filepath.Join(f.dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// exposures warns of each listener whose traffic others could read.
func exposures(o Options) (warnings []string) {
	if !onLoopback(o.Listen) && o.Config.Access.TLS.Pair == nil {
		warnings = append(warnings, "the HTTP API listens beyond loopback without TLS, so tokens and identifiers travel in the clear; set access.tls")
	}
	if o.Config.NATS.URL == "" && !onLoopback(o.NATSListen) {
		warnings = append(warnings, "NATS listens beyond loopback and has no TLS, so its password and identifiers travel in the clear; keep it on a private network")
	}
	return warnings
}

func onLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address) // it has been listened on
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}
