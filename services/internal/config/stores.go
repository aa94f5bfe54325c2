package config

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/streams"
)

// AnyStore is the name under which a store's own program reads the configuration.
const AnyStore = "store"

// Parquet is the type of store that erases from files as a series does. It keeps its manifest and its indexes in the lake.
const Parquet = "parquet"

// Store is an entry of `stores`. Its other keys are its type's own, and only a
// program that has that type's factory reads them.
type Store struct {
	// Name is what plans and receipts call the store: 1 to 48 letters, digits, `-` and `_`. The names `documents`,
	// `series` and `backups` are taken. Required.
	Name string `yaml:"name"`
	// Type is the store's type: one that is built in, or one of your own. Required.
	Type string `yaml:"type"`
	// External says that a program of your own runs the store, so `expunge` neither runs it nor checks its other keys.
	External bool `yaml:"external"`

	path     string
	location Location
	// verifying holds the settings that differ in the process that verifies, such as read-only credentials.
	settings, verifying []entry
}

// store keeps back the keys that are the type's own.
func (d *decoder) store(path string, n *node, s *Store) {
	common := &node{place: n.place, shape: mapping}
	for _, e := range d.entries(path, n) {
		switch {
		case e.key == "name" || e.key == "type" || e.key == "external":
			common.entries = append(common.entries, e)
		case e.key != "verify":
			s.settings = append(s.settings, e)
		case e.value.shape != mapping:
			d.skip(e.place, "%s.verify must be %s%s", path, mapping, hint(mapping))
		default:
			s.verifying = e.value.entries
		}
	}
	s.path = path
	d.structure(path, common, reflect.ValueOf(s).Elem())
}

// A store's name becomes part of subjects, NATS users and their passwords' variables.
var validStoreName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,47}$`).MatchString

func finishStores(c *Config, r *report) {
	taken := []string{"documents", "series", "backups"}
	for i, s := range c.Stores {
		for _, e := range s.settings {
			if s.Type == Parquet && e.key == "location" {
				c.Stores[i].location = Location(e.value.text)
				finishLocation(r, s.path+".location", "s3", &c.Stores[i].location)
			}
		}
		folded := strings.ToLower(strings.ReplaceAll(s.Name, "_", "-"))
		if !validStoreName(s.Name) {
			r.fail(s.path+".name", "a store needs a name of 1 to 48 letters, digits, - and _, beginning with a letter or a digit")
		} else if slices.Contains(taken, folded) {
			r.fail(s.path+".name", "the name %q, or one too like it, is taken; give this store another", s.Name)
		}
		if taken = append(taken, folded); s.Type == "" {
			r.fail(s.path+".type", "store %q has no type; give one, such as webhook", s.Name)
		}
	}
}

// Location returns where a Parquet store's files are.
func (s Store) Location() Location { return s.location }

// StoreNames returns every store but the databases, as plans and receipts name them.
func (c *Config) StoreNames() []string {
	names := append(c.ConfiguredStores(), "documents")
	for _, s := range c.Series {
		names = append(names, "series/"+s.Name)
	}
	return slices.Sorted(slices.Values(names))
}

// ConfiguredStores returns the names under `stores`.
func (c *Config) ConfiguredStores() (names []string) {
	for _, s := range c.Stores {
		names = append(names, s.Name)
	}
	return names
}

// Consumers returns every consumer that this configuration calls for.
func (c *Config) Consumers() []streams.Consumer {
	consumers := streams.Consumers()
	for _, s := range c.Stores {
		consumers = append(consumers, streams.StoreConsumers(s.Name)...)
	}
	return consumers
}

// Services returns the name of every service, in the order of the chain.
func (c *Config) Services() []string {
	names := []string{"gateway", "requests", "excisor", "discovery", "extractor", "cache", "serving", "series", "vault"}
	for _, s := range c.Stores {
		names = append(names, streams.StoreService(s.Name), streams.VerifyingService(s.Name))
	}
	return append(names, "backups", "verifier", "notifier")
}

// Settings returns a store's type and its checked settings, as the process that erases
// has them or else the one that verifies. Its error is an *Error. It is safe for concurrent use.
func (c *Config) Settings(s Store, factories []store.Factory, verifies bool) (store.Factory, store.Config, error) {
	r := &report{places: maps.Clone(c.places)} // decoding adds to them
	f, settings := c.settings(s, factories, verifies, r)
	return f, settings, r.err()
}

// CheckStores checks the settings of every store that is not external, and adds their warnings to the others.
func (c *Config) CheckStores(factories []store.Factory) error {
	r := &report{places: c.places}
	for _, s := range c.Stores {
		if !s.External {
			c.settings(s, factories, false, r)
			c.settings(s, factories, true, r)
		}
	}
	c.warnings = inOrder(append(c.warnings, r.warnings...))
	return r.err()
}

func (c *Config) settings(s Store, factories []store.Factory, verifies bool, r *report) (store.Factory, store.Config) {
	var types []string
	for _, f := range factories {
		types = append(types, f.Type)
	}
	i := slices.Index(types, s.Type)
	if i < 0 {
		r.fail(s.path+".type", "this program has no store of type %q; use one of: %s. For a type that a program of your own runs, add `external: true`", s.Type, strings.Join(types, ", "))
		return store.Factory{}, nil
	}
	f, entries := factories[i], slices.Clone(s.settings)
	if f.Assurance != store.Verified && f.Assurance != store.Attested {
		r.fail(s.path+".type", "the factory of type %q must say whether it is %s or %s", s.Type, store.Verified, store.Attested)
	}
	if verifies {
		replaced := func(own entry) bool {
			return slices.ContainsFunc(s.verifying, func(e entry) bool { return e.key == own.key })
		}
		entries = append(slices.DeleteFunc(entries, replaced), s.verifying...)
	}
	settings, d := f.Config(), decoder{report: r, own: true}
	if v := reflect.ValueOf(settings); v.Kind() != reflect.Pointer || v.Elem().Kind() != reflect.Struct {
		r.fail(s.path+".type", "the factory of type %q must give a pointer to a struct", s.Type)
	} else if d.structure(s.path, &node{entries: entries}, v.Elem()); !d.incomplete {
		for _, p := range settings.Check(&c.Catalog) {
			p.Path, p.Message = strings.TrimSuffix("."+p.Path, "."), fmt.Sprintf("store %s: %s", s.Name, p.Message)
			r.add(s.path, []catalog.Problem{p})
		}
	}
	return f, settings
}

// resolve finishes a value of a store's own settings whose type says more than that it is text.
func (d *decoder) resolve(path string, v reflect.Value) {
	switch value := v.Interface().(type) {
	case store.Path:
		v.SetString(d.file(path, string(value)))
	case Location:
		if scheme, _ := value.Split(); scheme == "" {
			v.SetString(d.file(path, string(value)))
		}
	case store.Secret:
		if variable, indirect := strings.CutPrefix(string(value), "env:"); indirect && value.Value() == "" {
			d.skip(d.places.of(path), "%s names the variable %s, which is not set; set it", path, variable)
		}
	}
}
