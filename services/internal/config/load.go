package config

import (
	_ "embed"
	"os"
	"reflect"
)

//go:embed starter.yaml
var starter string

// Starter returns the commented configuration that a new user begins with.
func Starter() []byte { return []byte(starter) }

// Load reads and validates a configuration file, with the environment's settings
// over it. Its error is an *Error.
func Load(path string) (*Config, error) { return LoadFor("", path) }

// describer reads a configuration only to describe it, and connects to nothing.
const describer = "describer"

// LoadWithoutSecrets is Load for a reader that needs none of the secrets, nor the address of NATS.
func LoadWithoutSecrets(path string) (*Config, error) { return LoadFor(describer, path) }

// LoadFor is Load for one service, which needs only its own secrets.
func LoadFor(service, path string) (*Config, error) {
	data, err := readFile(path)
	if err != nil {
		refusal := place{file: path}.refuse("cannot read the configuration: %v; check the path, or write one with `expunge init`", err)
		refusal.cause = err
		return nil, refusal
	}
	return parse(path, data, service, os.Getenv)
}

// Parse validates a configuration. Its name appears in messages, and a file of
// actions or tags is looked for relative to it. Its error is an *Error.
func Parse(name string, data []byte) (*Config, error) {
	return parse(name, data, "", func(string) string { return "" })
}

func parse(name string, data []byte, service string, environment func(string) string) (*Config, error) {
	text, err := decodeText(name, data)
	if err != nil {
		return nil, err
	}
	root, err := parseYAML(name, text)
	if err != nil {
		return nil, err
	}
	warnings, err := includeTags(name, root)
	if err != nil {
		return nil, err
	}
	if err := includeActions(name, root); err != nil {
		return nil, err
	}

	c := defaults()
	c.places = places{"": root.place}
	r := &report{places: c.places, service: service, warnings: warnings}
	d := decoder{report: r}
	d.decode("", root, reflect.ValueOf(c).Elem())
	override("", reflect.ValueOf(c).Elem(), environment, r)
	// With parts of the file unread, its rules would only report what seems to be missing.
	if !d.incomplete {
		for _, finish := range sections {
			finish(c, r)
		}
	}
	if err := r.err(); err != nil {
		return nil, err
	}
	c.warnings, c.fingerprint = inOrder(r.warnings), c.Coverage().fingerprint()
	return c, nil
}
