package series

import (
	"slices"

	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// lacking returns the listed files that are missing or faulty. A file that they replaced may then be the last copy
// of their rows.
func (p *pass) lacking() (files []serieslake.File) {
	for _, f := range p.view.Missing {
		if _, own := p.m.Wrote(f.Key); own {
			files = append(files, f)
		}
	}
	for _, o := range p.view.Objects {
		if o.Standing == serieslake.Listed && o.Fault != "" {
			files = append(files, o.File)
		}
	}
	return files
}

func (p *pass) incomplete() bool { return len(p.lacking()) > 0 }

// succeeded reports whether a leftover file has a successor: a sound, listed file that was made from these very
// bytes.
func succeeded(o serieslake.Object, origins map[uint64]bool) bool {
	return o.Fault == "" && origins[serieslake.Origin(o.File.Key, o.File.SHA256)]
}

// callStandIns has replaced files adopted again while listed ones are missing, as after the folder was restored
// from a copy. They stand in for the missing files. A sweep would lose their rows, and leaving them alone would
// keep erased rows, so every past erasure is applied to them.
func (p *pass) callStandIns() {
	lacking := p.lacking()
	if len(lacking) == 0 {
		return
	}
	origins, latest := p.view.Origins(), int64(0)
	for _, f := range lacking {
		latest = max(latest, f.Latest.UnixMicro())
	}
	for i := range p.view.Objects {
		o := &p.view.Objects[i]
		if _, own := p.m.Wrote(o.File.Key); !own || o.Standing != serieslake.Leftover || !o.Current() || o.Fault != "" || succeeded(*o, origins) {
			continue
		}
		// One that is pending was replaced just now, and goes unless it is its very successor that is lacking.
		if at := slices.IndexFunc(p.m.Pending, func(pending serieslake.Pending) bool { return pending.Name == o.File.Key }); at >= 0 {
			if p.m.Pending[at].Locked || !slices.ContainsFunc(lacking, func(f serieslake.File) bool { return slices.Contains(f.Origins, o.File.Origins[0]) }) {
				continue
			}
			p.m.Pending = slices.Delete(p.m.Pending, at, at+1)
		}
		arrival, _ := serieslake.NamedArrival(o.File.Key, latest)
		o.Standing, o.File.StandIn, o.File.Unsifted = serieslake.Foreign, true, true
		o.File.Origins = []uint64{serieslake.Origin(o.File.Key, o.File.SHA256)}
		o.File.ArrivedWhole(arrival)
		p.Log.Warn().Str("file", o.Label()).Msg("a file that was replaced stands in for those that are missing or faulty")
	}
}

// relieveStandIns retires them once every other file is back, since their rows are then in the series twice.
func (p *pass) relieveStandIns() (changed bool) {
	if slices.ContainsFunc(p.lacking(), func(f serieslake.File) bool { return !f.StandIn }) {
		return false
	}
	for i := range p.view.Objects {
		if o := &p.view.Objects[i]; o.Standing == serieslake.Listed && o.File.StandIn {
			p.retire(*o)
			o.Standing, changed = serieslake.Leftover, true
		}
	}
	for _, f := range p.view.Missing {
		if f.StandIn {
			p.retire(serieslake.Object{File: f})
			changed = true
		}
	}
	return changed
}

// keepStandIns turns the stand-ins into ordinary files, once an operator has given up a file that they stand in
// for.
func (p *pass) keepStandIns() {
	for i := range p.m.Files {
		p.m.Files[i].StandIn = false
	}
}
