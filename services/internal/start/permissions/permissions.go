// Package permissions works out the NATS users and IAM policies that a
// configuration needs. It reaches no server and reads no secret.
//
// A consumer's permissions follow from its declaration in streams/. What else a
// service does is in services.go. Every configured store gets the same, whatever
// its type: what it needs of the system that it reads is its own affair.
package permissions

import (
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// Set is everything that a deployment must grant.
type Set struct {
	Users []User `json:"nats"`
	// Policies has one for each service, and for the operator, that uses a store on AWS.
	Policies map[string]Policy `json:"iam"`
}

// File is part of a set, at its path under deploy/.
type File struct {
	Path    string
	Content []byte
}

// Files returns the users, and then each policy.
func (s Set) Files() []File {
	files := []File{{"nats/users.conf", s.UsersConf()}}
	for _, name := range slices.Sorted(maps.Keys(s.Policies)) {
		files = append(files, File{"iam/" + name + ".json", s.Policies[name].JSON()})
	}
	return files
}

// Options is what a configuration does not say.
type Options struct {
	// Previous is the configuration that is being replaced. The services keep their hold on
	// its series, datasets and triggers, since they empty and delete those that were removed.
	Previous *config.Config
	// Clients gives other teams' users by name, each with what it may reach: intake,
	// trigger/NAME, series/NAME or dataset/NAME. One may replace a default client.
	Clients map[string][]string
}

// For returns the least that a configuration needs. Only a bad client is an error.
func For(cfg *config.Config, options Options) (Set, error) {
	f := &fleet{Config: *cfg}
	if old := options.Previous; old != nil {
		f.Series, f.Datasets = slices.Concat(f.Series, old.Series), slices.Concat(f.Datasets, old.Datasets)
		f.Triggers = slices.Concat(f.Triggers, old.Triggers)
	}
	for _, grant := range []func(*fleet){
		everyService, control, datomic, operations,
		triggers, datasets, series, documents, configured, parquet, backups,
	} {
		grant(f)
	}
	if err := f.admit(cfg, options.Clients); err != nil {
		return Set{}, err
	}

	set := Set{Policies: map[string]Policy{}}
	for _, r := range f.roles {
		set.Users = append(set.Users, r.User)
		if len(r.statements) > 0 {
			set.Policies[r.Name] = Policy{"2012-10-17", r.statements}
		}
	}
	return set, nil
}

// fleet gathers the roles of one configuration.
type fleet struct {
	config.Config
	roles []*role
}

// role is one NATS user, and the IAM policy of the same name.
type role struct {
	User
	statements []Statement
	cfg        *config.Config
}

// role returns the role of that name. A new one may only hear its own answers.
func (f *fleet) role(name string) *role {
	if r := f.find(name); r != nil {
		return r
	}
	f.roles = append(f.roles, &role{User: newUser(name), cfg: &f.Config})
	return f.roles[len(f.roles)-1]
}

func (f *fleet) find(name string) *role {
	if i := slices.IndexFunc(f.roles, func(r *role) bool { return r.Name == name }); i >= 0 {
		return f.roles[i]
	}
	return nil
}

// with appends the items that a list lacks.
func with(list []string, items ...string) []string {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
