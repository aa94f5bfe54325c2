package serieslake

import (
	"cmp"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// date gives an arrival to each file that the manifest does not list. A file's own time says little: a copy changes
// it, and so does a wrong clock.
func (s *Store) date(v *View) {
	if !slices.ContainsFunc(v.Objects, func(o Object) bool { return o.undated }) {
		return
	}
	m, present, known := v.Manifest, v.Origins(), map[uint64]sifting.Arrival{}
	for _, f := range m.Files {
		known[Origin("", f.SHA256)] = f.Arrival()
		for _, origin := range f.Origins {
			known[origin] = f.Arrival()
		}
	}
	for i := range v.Objects {
		o := &v.Objects[i]
		if !o.undated {
			continue
		}
		if o.Standing == Foreign && present[o.File.Origins[0]] {
			o.Standing = Leftover // an adopted file that was rewritten, and then put back
		}
		if _, own := m.Wrote(o.File.Key); own && o.replaces != nil { // nobody else writes under such a name, so these are old rows
			o.File.Origins, o.File.StandIn = append(o.File.Origins, o.replaces.Origins...), o.replaces.StandIn
			o.File.ArrivedWhole(o.replaces.Arrival())
		} else {
			o.File.ArrivedWhole(s.arrival(m, o, known))
		}
		o.undated = false
	}
}

// arrival dates one file. known has arrivals by origin, and by content.
func (s *Store) arrival(m *Manifest, o *Object, known map[uint64]sifting.Arrival) sifting.Arrival {
	now, content := s.env.Now().UnixMicro(), Origin("", o.File.SHA256)
	modified := min(now, s.onClock(o.Modified).UnixMicro())
	if o.Standing == Leftover {
		return sifting.Arrival{} // it is to go whole, so every erasure counts
	} else if a, was := m.Replaced[content]; was {
		return a
	}
	for _, origin := range []uint64{o.File.Origins[0], content} {
		if a, was := known[origin]; was {
			return a
		}
	}
	switch a, named := NamedArrival(o.File.Key, modified); {
	case named:
		return a
	case o.Standing == Earlier || !m.Whole:
		return sifting.Arrival{Number: -sifting.Unnumbered, At: modified}
	case o.replaces != nil: // it may have the rows of the file that it replaces
		return sifting.Arrival{Number: -sifting.Unnumbered, At: now}
	}
	return sifting.Arrival{Number: sifting.Unnumbered, At: now}
}

// NamedArrival returns the arrival that the name of a file gives, if the service wrote it.
// latest stands in for the time where the name has no number.
func NamedArrival(key string, latest int64) (_ sifting.Arrival, named bool) {
	name, named := parseName(key)
	return sifting.Arrival{Number: -name.number, At: cmp.Or(name.number, latest)}, named // a number is no less than the time at which it was given
}

// Unnumbered reports whether the file's rows still need a number.
func (f *File) Unnumbered() bool { return f.Number == sifting.Unnumbered }

// Admit gives a file that is being adopted its number. With vague, it may have been there long before.
func (f *File) Admit(number int64, vague bool) {
	a := sifting.Arrival{Number: number, At: f.Latest.UnixMicro()}
	if runs, _ := Unpack(f.Arrivals, f.Rows); vague || len(runs) > 0 && runs[0].Number < 0 {
		a = a.Vague()
	}
	f.ArrivedWhole(a)
}
