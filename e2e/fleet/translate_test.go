//go:build fleet

package fleet

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/compose-spec/compose-go/v2/types"
)

var hostAndPort = regexp.MustCompile(`[a-z0-9][a-z0-9.-]*:[0-9]{4}\b`)

// translate gives a process its container's command and environment. Only
// addresses and the paths of mounts differ.
func (s *stack) translate(p *process, c types.ServiceConfig) {
	routes := map[string]string{}
	addresses := func(text string) string {
		return hostAndPort.ReplaceAllStringFunc(text, func(address string) string {
			if routes[address] == "" {
				routes[address] = s.route(p, address)
			}
			return routes[address]
		})
	}
	mounts := s.mounts(p, c, addresses)
	local := func(text string) string {
		for target, source := range mounts {
			if rest, found := strings.CutPrefix(text, target); found && (rest == "" || rest[0] == '/') {
				return source + rest
			}
		}
		switch {
		case text == "0.0.0.0":
			return "127.0.0.1"
		case slices.Contains(c.Expose, text):
			return strings.TrimPrefix(p.address(text), "127.0.0.1:")
		}
		return addresses(text)
	}

	p.argv, p.dir = []string{s.program(c)}, local(c.WorkingDir)
	for _, arg := range c.Command {
		p.argv = append(p.argv, local(arg))
	}
	p.env = []string{"HOME=" + filepath.Join(s.dir, "home")}
	for name, value := range c.Environment {
		p.env = append(p.env, name+"="+local(*value))
	}
}

func (s *stack) program(c types.ServiceConfig) string {
	if c.Build != nil {
		return filepath.Join(binaries, *c.Build.Args["COMMAND"])
	}
	path, err := exec.LookPath(c.Entrypoint[0])
	must(s.t, err)
	return path
}

// route returns where a process finds an address of the compose network.
func (s *stack) route(from *process, address string) string {
	host, port, _ := strings.Cut(address, ":")
	if host == "0.0.0.0" {
		return from.address(port)
	} else if address == crmAddress {
		return s.crm.link(from)
	} else if address == shopAddress {
		return s.shop.Address
	}
	if len(s.processes[host]) == 0 {
		s.t.Fatalf("%s would call %s, which is not part of the test", from.name, address)
	}
	direct := s.processes[host][0].address(port)
	switch {
	case port == "4222" && slices.Contains(everyService, from.service):
		return s.wire.link(from, direct)
	case (host == "s3" || host == "moto") && from.service != "provision":
		return s.cloud.link(from, direct)
	}
	return direct
}

// mounts returns the path on this machine of each of a container's mounts.
func (s *stack) mounts(p *process, c types.ServiceConfig, addresses func(string) string) map[string]string {
	mounts := map[string]string{}
	for _, secret := range c.Secrets {
		mounts["/run/secrets/"+secret.Source] = s.project.Secrets[secret.Source].File
	}
	for _, volume := range c.Volumes {
		source := volume.Source
		if volume.Type == types.VolumeTypeVolume {
			source = s.volume(source)
			must(s.t, os.MkdirAll(source, 0o700))
		} else if source == filepath.Join(repository, "deploy/nats") {
			source = s.granted("nats")
		} else if filepath.Base(source) == "expunge.yaml" {
			text := addresses(testConfig(s.t))
			dir := filepath.Join(s.dir, "etc", p.name)
			source, mounts[filepath.Dir(volume.Target)] = filepath.Join(dir, "expunge.yaml"), dir
			must(s.t, errors.Join(os.MkdirAll(dir, 0o700), os.WriteFile(source, []byte(text), 0o600)))
		}
		mounts[volume.Target] = source
	}
	return mounts
}
