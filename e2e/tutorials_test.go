//go:build publicdata

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

const tutorial = "global/s0/tutorial"

// loadTutorial starts a fleet in which the identifier kind who finds people by
// the given resolvers, and returns the log of one tutorial's file.
func loadTutorial(t *testing.T, file string, resolvers ...string) (*fleet, records) {
	t.Helper()
	config := "identifiers: {who: {match: exact}}\ndatabases:\n  - name: tutorial\n    shards: [global/s0]\n    resolvers:\n"
	for _, resolver := range resolvers {
		config += "      - {identifier: who, erase: entity, " + resolver + "}\n"
	}
	f := startFleet(t, inputFile(t, "tutorial.yaml", config))
	f.load(tutorial, publicFiles(t, "tutorials/"+file)...)
	f.sync()
	return f, f.mirrored(tutorial)
}

func (rs records) assertions() records { return rs.where(func(r record) bool { return r.Added }) }

func TestPublicDataStreets(t *testing.T) {
	t.Parallel()
	f, loaded := loadTutorial(t, "streets.edn", "attribute: person/name")
	equal(t, "assertions", len(loaded.data().assertions()), 10)
	equal(t, "retractions", len(loaded.data())-len(loaded.data().assertions()), 4)

	joe := loaded.entity(t, "person/name", "Joe")
	var history []string
	for _, r := range loaded.of("person/street").where(func(r record) bool { return r.E == joe }) {
		history = append(history, fmt.Sprint(r.Instant.Year(), " ", r.V, " ", r.Added))
	}
	slices.Sort(history)
	equal(t, "Joe's streets", history, []string{"1980 1st true", "1983 1st false", "1983 Broadway true"})

	f.mustBeIn("Broadway", "databases", "lake/logs", "lake/caches")
	f.erase("who=Joe")
	f.mustHold(tutorial, loaded.without(func(r record) bool { return r.E == joe }))
	f.mustBeNowhere("Broadway")
}

func TestPublicDataGraph(t *testing.T) {
	t.Parallel()
	f, loaded := loadTutorial(t, "graph.edn", "attribute: user/name", "attribute: user/name, path: [hasRoleInGroups]")
	equal(t, "datoms", len(loaded.data()), 41)
	equal(t, "assertions", len(loaded.data().assertions()), 41)

	gone := []int64{loaded.entity(t, "user/name", "User1")}
	for _, role := range []string{"U1G1R12", "U1G2R23", "U1G3R34"} {
		gone = append(gone, loaded.entity(t, "roleInGroup/name", role))
	}
	f.erase("who=User1")
	f.mustHold(tutorial, loaded.without(func(r record) bool { return slices.Contains(gone, r.E) }))
	f.mustBeNowhere("User1", "U1G1R12", "U1G2R23", "U1G3R34")
}

const students = `
[#:db{:ident :student/first+last :valueType :db.type/tuple :tupleAttrs [:student/first :student/last] :cardinality :db.cardinality/one}]
[{:db/id "term" :semester/year 2026 :semester/season :fall}
 {:db/id "course" :course/id "BIO-101"}
 {:db/id "a" :student/first "Quiteria" :student/last "Vasconcelos" :student/email "quiteria@example.edu"}
 {:db/id "b" :student/first "Zacarias" :student/last "Albuquerque" :student/email "zacarias@example.edu"}
 {:reg/course "course" :reg/semester "term" :reg/student "a"}
 {:reg/course "course" :reg/semester "term" :reg/student "b"}]`

func TestPublicDataCourseRegistration(t *testing.T) {
	t.Parallel()
	_, schema := loadTutorial(t, "course-registration.edn", "attribute: student/email")
	equal(t, "datoms outside the schema", len(schema.data()), 0)
	equal(t, "attributes", len(schema.of("db/ident")), 12)
}

func TestPublicDataAnExcisedRefGoesFromItsCompositeTuple(t *testing.T) {
	t.Parallel()
	f, _ := loadTutorial(t, "course-registration.edn", "attribute: student/email")
	f.load(tutorial, inputFile(t, "students.edn", students))
	f.sync()
	loaded := f.mirrored(tutorial)
	equal(t, "the semester's tuple", loaded.of("semester/year+season")[0].V, "[2026 :fall]")
	equal(t, "the registrations' tuples", len(loaded.of("reg/course+semester+student")), 2)

	// The registration stays, less its ref to the student and the tuple that copies it.
	student := loaded.entity(t, "student/email", "quiteria@example.edu")
	registration := loaded.entity(t, "reg/student", fmt.Sprint(student))
	f.erase("who=quiteria@example.edu")
	f.mustHold(tutorial, loaded.without(func(r record) bool {
		return r.E == student || r.E == registration && strings.HasSuffix(r.Attribute, "student")
	}))
	f.mustBeNowhere("Quiteria", "Vasconcelos")
}

func TestPublicDataATaggedValueGoesFromItsCompositeTuple(t *testing.T) {
	t.Parallel()
	f := startFleet(t, inputFile(t, "tagged.yaml", `
identifiers: {email: {match: email}}
databases:
  - name: tutorial
    shards: [global/s0]
    tags: {student/first: name, student/last: name, student/email: email}
    resolvers: [{identifier: email, attribute: student/email, erase: tagged}]
`))
	f.load(tutorial, publicFiles(t, "tutorials/course-registration.edn")[0], inputFile(t, "students.edn", students))
	f.sync()
	loaded := f.mirrored(tutorial)
	student := loaded.entity(t, "student/first+last", `["Quiteria" "Vasconcelos"]`)

	r := f.erase("email=quiteria@example.edu")
	f.mustHold(tutorial, loaded.without(func(r record) bool { return r.E == student }))
	f.mustBeNowhere("Quiteria", "Vasconcelos")
	f.run(done, "verify", r.ID, "--deep")
}
