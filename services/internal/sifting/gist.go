package sifting

import (
	"strconv"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

// gist is what an index takes from one stored value. It holds no pointer, so that many cost little.
type gist struct {
	hash       uint64 // the first of its short hashes
	more, size uint32 // where the others are in gists.more, and how many there are in all
	unread     bool
}

// gists spares reading a value again, by its bytes.
type gists struct {
	forms []formGists
	more  []uint64
	count int
}

type formGists struct {
	of    *identifier
	form  avro.Form
	known map[string]gist
}

func (l *Layout) gist(id *identifier, v avro.Value) gist {
	gs := &l.gists
	if gs.count >= rememberedReadings || len(gs.more) >= 8*rememberedReadings {
		for _, f := range gs.forms {
			clear(f.known)
		}
		gs.more, gs.count = gs.more[:0], 0
	}
	form, data := v.Encoded()
	i := 0
	for i < len(gs.forms) && (gs.forms[i].of != id || gs.forms[i].form != form) {
		i++
	}
	if i == len(gs.forms) {
		gs.forms = append(gs.forms, formGists{id, form, map[string]gist{}})
	}
	g, known := gs.forms[i].known[string(data)]
	if known {
		return g
	}
	if r, counts := l.identify(id, v, false); counts {
		g = gist{more: uint32(len(gs.more)), unread: r.unread}
		for _, hashes := range [][]string{r.Keys, r.Maybe} {
			for _, hash := range hashes {
				if g.size++; g.size == 1 {
					g.hash = Shorten(hash)
				} else {
					gs.more = append(gs.more, Shorten(hash))
				}
			}
		}
	}
	if gs.count++; len(data) <= api.MaxValueBytes {
		gs.forms[i].known[string(data)] = g
	}
	return g
}

// Digest passes on the short hashes under which an index has a row, and appends the path of each value that is no identifier for certain.
func (l *Layout) Digest(unread []string, row []byte, note func(short uint64)) []string {
	for i := range l.identifiers {
		id := &l.identifiers[i]
		id.at.Visit(row, func(v avro.Value) {
			g := l.gist(id, v)
			if g.unread {
				unread = append(unread, id.text)
			}
			if g.size == 0 {
				return
			}
			note(g.hash)
			for _, hash := range l.gists.more[g.more:][:g.size-1] {
				note(hash)
			}
		})
	}
	return unread
}

func Shorten(hash string) uint64 {
	short, _ := strconv.ParseUint(hash[:min(16, len(hash))], 16, 64) // anything else matches no row anyway
	return short
}
