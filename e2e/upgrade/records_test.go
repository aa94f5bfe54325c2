//go:build upgrade

package upgrade

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// visits stands where a record's database does, for a row of the series.
const visits = "series"

// record is a value that only one person has. It is to go if they ask, and to stay otherwise.
type record struct {
	owner        *person
	place, value string
	// needs is text that a configuration must have to cover the record. Nothing can notice one that it does not.
	needs string
}

// direct calls a database as its own service does, whether or not the fleet knows of it.
func (c *company) direct(database, operation, body string) string {
	c.t.Helper()
	answer := c.call(http.MethodPost, c.source+"/source/v1/"+database+"/"+operation, body)
	c.says(answer, `{"end":`)
	return answer
}

func (c *company) transact(database, edn string) {
	c.t.Helper()
	c.direct(database, "load", fmt.Sprintf("{}\n{\"file\":\"a.edn\"}\n{\"data\":%q}\n{\"end\":true}\n", base64.StdEncoding.EncodeToString([]byte(edn))))
}

// note remembers that a person has a value somewhere, and returns it.
func (c *company) note(p *person, place, sort, needs string) string {
	c.records = append(c.records, record{p, place, p.mark(sort), needs})
	return p.mark(sort)
}

// copies returns what each copy of a place holds, as text, by the copy's name.
func (c *company) copies(place string) map[string]string {
	c.t.Helper()
	if place == visits {
		return map[string]string{"files": c.avro("series")}
	}
	all := map[string]string{"source": c.direct(place, "log", `{"from": 0, "to": 1000000000}`)}
	if len(c.files("lake/logs/"+place, ".avro")) > 0 {
		all["segments"], all["cache"] = c.avro("logs/"+place), c.avro("caches/"+place)
	}
	return all
}

func (c *company) row(p *person) string {
	c.t.Helper()
	return c.call(http.MethodPost, c.endpoint.URL+"/v1/datasets/profiles/lookup", fmt.Sprintf(`{"key": "%d"}`, p.n))
}

// owed returns those who have asked, and of whom a copy still has what the configuration covers.
// It fails if anyone else has lost anything.
func (c *company) owed() (roles, where []string) {
	c.t.Helper()
	places := map[string]map[string]string{}
	for _, r := range c.records {
		if places[r.place] == nil {
			places[r.place] = c.copies(r.place)
		}
		for name, text := range places[r.place] {
			switch has := strings.Contains(text, r.value); {
			case !has && !r.owner.gone:
				c.t.Fatalf("%q never asked, and %s is gone from the %s of %s", r.owner.role, r.value, name, r.place)
			case has && r.owner.gone && strings.Contains(c.config, r.needs):
				roles, where = append(roles, r.owner.role), append(where, fmt.Sprintf("%s in the %s of %s", r.value, name, r.place))
			}
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(roles))), where
}

// owes fails unless just these people's deletions are outstanding.
func (c *company) owes(people ...*person) {
	c.t.Helper()
	var want []string
	for _, p := range people {
		want = append(want, p.role)
	}
	slices.Sort(want)
	if got, where := c.owed(); !slices.Equal(got, want) {
		c.t.Fatalf("deletions are outstanding for %q, want %q: %q", got, want, where)
	}
}

// doctor is run as the operator, and must end with the given exit code.
func (c *company) doctor(exit int) string {
	c.t.Helper()
	return c.run(exit, "doctor", "--config", c.operatorsConfig())
}

// losing fails unless just these people's deletions are outstanding, and doctor has a fault that says why.
func (c *company) losing(why string, people ...*person) {
	c.t.Helper()
	c.owes(people...)
	c.says(c.doctor(failed), why)
}

// well fails unless no deletion is outstanding, the dataset agrees, and doctor finds no fault.
func (c *company) well() {
	c.t.Helper()
	c.sync()
	c.owes()
	for _, r := range c.records {
		if r.value == r.owner.mark("name") && strings.Contains(c.config, r.needs) {
			if row := c.row(r.owner); strings.Contains(row, r.value) == r.owner.gone {
				c.t.Fatalf("%q has asked: %t, and their row is %s", r.owner.role, r.owner.gone, row)
			}
		}
	}
	c.doctor(done)
}
