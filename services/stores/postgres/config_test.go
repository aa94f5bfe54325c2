package postgres

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

func TestAMistakeInTheSettingsIsNamed(t *testing.T) {
	const url, person = "url: 'postgres://127.0.0.1/shop', ", "{name: customer, identifiers: {email: email}, erase: row}"
	for settings, want := range map[string]string{
		url + "verify: {url: 'postgres://reader@127.0.0.1/shop'}, tables: [" + person + "]": "<nil>",
		"url: 'postgres://u:hunter2@127.0.0.1:port/shop', tables: [" + person + "]":         "url must be like",
		"tables: [" + person + "]":                                                                     "url must be like",
		url + "reclaim: weekly, tables: [" + person + "]":                                              `reclaim cannot be "weekly"`,
		url + "connections: 1, tables: [" + person + "]":                                               "at least 2",
		url + "tables: []":                                                                             "list under tables",
		url + "tables: [" + person + ", " + person + "]":                                               "listed twice",
		url + "tables: [{name: a, erase: row}]":                                                        "nothing leads to a row of a",
		url + "tables: [{name: a, via: b}]":                                                            "via must name tables",
		url + "tables: [{name: a, via: b}, {name: b, via: a}]":                                         "back to itself",
		url + "tables: [{name: a, identifiers: {mail: m}}]":                                            `"mail" is no kind`,
		url + "tables: [{name: a, identifiers: {email: m}}]":                                           "would stay after an erasure",
		url + "tables: [" + person + ", {name: a, via: customer, erase: tagged, tags: {x: nickname}}]": "would clear nothing",
		url + "tables: [" + person + ", {name: a, via: customer, erase: rows}]":                        `erase cannot be "rows"`,
		url + "tables: [" + person + ", {name: a, via: customer, canonical: [x]}]":                     "not under this table's identifiers",
	} {
		cfg, err := config.Parse("expunge.yaml", []byte("identifiers: {email: {match: email}}\nstores: [{name: shop, type: postgres, "+settings+"}]"))
		if err == nil {
			err = cfg.CheckStores([]store.Factory{Factory})
		}
		if said := fmt.Sprint(err); !strings.Contains(said, want) || strings.Contains(said, "hunter2") {
			t.Errorf("%s: got %s, want %q", settings, said, want)
		}
	}
}

func TestARewriteBeginsOnlyInAWindowAfterTheErasure(t *testing.T) {
	at := func(day, hour int) time.Time { return time.Date(2027, 1, day, hour, 0, 0, 0, time.UTC) } // the 3rd is a Sunday
	for _, c := range []struct {
		text       string
		now, since time.Time
		want       bool
	}{
		{"Sunday 03:00", at(3, 3), at(1, 0), true}, {"sunday 03:00", at(3, 2), at(1, 0), false}, {"sunday 03:00", at(3, 6), at(1, 0), false},
		{"sunday 03:00", at(4, 3), at(1, 0), false}, {"sunday 03:00", at(3, 5), at(3, 4), false}, {"daily 23:00", at(5, 1), at(4, 0), true},
	} {
		if s, ok := parseSchedule(c.text); !ok || s.open(c.now, c.since) != c.want {
			t.Errorf("%+v: it is %+v, %t", c, s, ok)
		}
	}
}
