package series

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"path"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// restore adds the rows of a snapshot that the series no longer has, and that no
// erasure takes. Each file is committed by itself, so a restore can be resumed.
func (all service) restore(ctx context.Context, call transfer.Call[seriesapi.SeriesUpload]) (seriesapi.SeriesAdded, error) {
	return all.receive(ctx, call, func(p *pass, body io.Reader, out *seriesapi.SeriesAdded) error {
		have, err := p.inventory(ctx)
		if err != nil {
			return err
		}
		var offered serieslake.Runs
		for exports := bufio.NewReader(body); ; {
			line, err := exports.ReadBytes('\n')
			if err == io.EOF && len(line) == 0 { //nolint:errorlint // only a bare EOF is the end
				return p.forgetRestored(ctx, have, offered)
			} else if err != nil && err != io.EOF { //nolint:errorlint // as above
				return err
			}
			file, err := stored.Decode[serieslake.File]("of a series' file", line)
			if err != nil {
				return rpc.Errorf(rpc.Invalid, "%v", err)
			}
			rpc.Progress(ctx, "restoring %s/%s", p.store.Place(), file.Key)
			runs, ok := serieslake.Unpack(file.Arrivals, file.Rows)
			if !ok {
				return badInput(file.Key, avro.Fault("its arrivals are damaged"))
			}
			d, err := p.restoreFile(ctx, file, runs, io.LimitReader(exports, file.Size), have)
			if err != nil {
				return badInput(file.Key, err)
			}
			d.count(out)
			offered = append(offered, runs...)
		}
	})
}

// forgetRestored retires each missing file whose every row is back, or was erased on its way
// back, as when the file was rewritten after the snapshot. One with newer rows stays missing.
func (p *pass) forgetRestored(ctx context.Context, have inventory, offered serieslake.Runs) error {
	have.add(offered)
	before := len(p.m.Files)
	for _, f := range p.view.Missing {
		if p.m.Position(f.ID) < 0 {
			continue
		}
		runs, err := p.store.Arrivals(ctx, f)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(runs, func(run serieslake.Run) bool { return !have.row(run) }) {
			p.retire(serieslake.Object{File: f})
		}
	}
	if len(p.m.Files) == before {
		return nil
	}
	return p.swap(ctx)
}

func (p *pass) restoreFile(ctx context.Context, file serieslake.File, runs serieslake.Runs, data io.Reader, have inventory) (*draft, error) {
	// After the manifest was lost, or the folder put back, the same file is there under another origin.
	origin := serieslake.Origin(file.Key, file.SHA256)
	if len(runs) == 0 || have.files[origin] || have.origins[origin] && !slices.Contains(file.Origins, origin) {
		_, err := io.Copy(io.Discard, data)
		return &draft{Sieve: serieslake.Sieve{Duplicates: file.Rows}}, err
	}
	sum := sha256.New()
	reader, layout, err := p.store.Reader(io.TeeReader(data, sum))
	if err != nil {
		return nil, err
	}
	d, err := p.write(ctx, path.Dir(file.Key), runs.Latest().Number, reader.Header, func(d *draft) error {
		d.Rules, d.Has, d.origins = p.restoringRules(), have.row, file.Origins
		read, err := d.Pour(ctx, reader, layout, runs)
		if err == nil && (read != file.Rows || hex.EncodeToString(sum.Sum(nil)) != file.SHA256) {
			err = serieslake.ErrChanged
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	// If the manifest still lists this very file, it is damaged or missing, and is now replaced.
	i := p.m.Position(file.ID)
	if i >= 0 {
		lost := serieslake.Object{File: p.m.Files[i]}
		if at := slices.IndexFunc(p.view.Objects, func(o serieslake.Object) bool { return o.File.ID == file.ID }); at >= 0 {
			lost = p.view.Objects[at]
		}
		p.retire(lost)
	} else if d.Rows == 0 {
		return d, nil
	}
	d.Found = nil // those rows were counted when they first went
	p.add(d, 1)
	have.add(d.Runs)
	return d, p.swap(ctx)
}

// inventory is what the sound files hold.
type inventory struct {
	files   map[uint64]bool // by the origin that each would be adopted under
	origins map[uint64]bool
	rows    map[uint64][]span // by origin, sorted and apart
}

type span struct{ first, end int64 }

// inventory decodes every file, since a restore is often run because one is damaged.
func (p *pass) inventory(ctx context.Context) (have inventory, err error) {
	have = inventory{map[uint64]bool{}, map[uint64]bool{}, map[uint64][]span{}}
	if p.view, err = p.store.Survey(ctx, p.m, true, nil); err != nil {
		return have, err
	}
	for _, o := range p.view.Objects {
		if o.Standing == serieslake.Listed && (o.Fault == "" || o.Archived) { // or its rows would be there twice
			runs, err := p.store.Arrivals(ctx, o.File)
			if err != nil {
				return have, err
			}
			have.files[serieslake.Origin(o.File.Key, o.File.SHA256)] = true
			if !o.File.StandIn { // one that is may go again
				have.add(runs)
			}
			for _, origin := range o.File.Origins {
				have.origins[origin] = true
			}
		}
	}
	return have, nil
}

func (have inventory) add(runs serieslake.Runs) {
	touched := map[uint64]bool{}
	for _, run := range runs {
		have.rows[run.Origin], touched[run.Origin] = append(have.rows[run.Origin], span{run.First, run.First + run.Rows}), true
	}
	for origin := range touched {
		var joined []span
		for _, s := range slices.SortedFunc(slices.Values(have.rows[origin]), func(a, b span) int { return cmp.Compare(a.first, b.first) }) {
			if last := len(joined) - 1; last >= 0 && s.first <= joined[last].end {
				joined[last].end = max(joined[last].end, s.end)
			} else {
				joined = append(joined, s)
			}
		}
		have.rows[origin] = joined
	}
}

// row reports whether all of a run is there.
func (have inventory) row(run serieslake.Run) bool {
	spans := have.rows[run.Origin]
	i, _ := slices.BinarySearchFunc(spans, run.First+1, func(s span, end int64) int { return cmp.Compare(s.end, end) })
	return i < len(spans) && spans[i].first <= run.First && run.First+run.Rows <= spans[i].end
}

// restoringRules returns the rules for rows that come back with the arrival that they once had.
func (p *pass) restoringRules() *sifting.Rules {
	rules := *p.rules
	rules.Restoring = true
	return &rules
}
