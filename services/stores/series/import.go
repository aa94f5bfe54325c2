package series

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"net/url"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// receive runs job on an upload, after tidy. An upload can be read only once, so
// a pass that is overtaken fails; one that fails leaves none of its files behind.
func (all service) receive(ctx context.Context, call transfer.Call[seriesapi.SeriesUpload], job func(*pass, io.Reader, *seriesapi.SeriesAdded) error) (out seriesapi.SeriesAdded, err error) {
	s, err := all.named(call.Question.Series)
	if err != nil {
		return out, err
	}
	var failure error
	err = s.work(ctx, func(p *pass) error {
		if failure != nil {
			return nil //nolint:nilerr // this pass was only to sweep, and the failure is returned below
		}
		if err := p.tidy(ctx); err != nil {
			return err
		}
		failure = transfer.Receive(ctx, s.Runtime, call.Transfer, func(body io.Reader) error { return job(p, body, &out) })
		if failure != nil {
			return lake.ErrOvertaken // for another pass, which sweeps
		}
		return nil
	})
	if errors.Is(failure, lake.ErrOvertaken) {
		failure = rpc.Errorf(rpc.Unavailable, "another replica changed the series meanwhile; send the files again")
	}
	return out, cmp.Or(failure, err)
}

// importFiles adopts all the files of a multipart body, or none.
func (all service) importFiles(ctx context.Context, call transfer.Call[seriesapi.SeriesUpload]) (seriesapi.SeriesAdded, error) {
	return all.receive(ctx, call, func(p *pass, body io.Reader, out *seriesapi.SeriesAdded) error {
		parts, origins := multipart.NewReader(body, call.Question.Boundary), p.view.Origins()
		for n := 1; ; n++ {
			part, err := parts.NextRawPart()
			if err == io.EOF && n > 1 { //nolint:errorlint // a wrapped EOF is an upload that was cut short
				return p.commit(ctx)
			} else if rpc.KindOf(err) != rpc.Failed {
				return err
			} else if err != nil {
				return rpc.Errorf(rpc.Invalid, "the upload has no file, is malformed, or was cut short")
			}
			name, _ := url.QueryUnescape(part.Header.Get("Expunge-File")) // without one, another name serves
			d, err := p.importFile(ctx, part, origins)
			if err != nil {
				return badInput(cmp.Or(name, part.FileName(), fmt.Sprint("part ", n)), err)
			}
			p.add(d, 0)
			d.count(out)
		}
	})
}

func badInput(name string, err error) error {
	if fault, is := errors.AsType[avro.Fault](err); is {
		return rpc.Errorf(rpc.Invalid, "%s: %s", name, fault)
	} else if errors.Is(err, io.ErrUnexpectedEOF) {
		return rpc.Errorf(rpc.Invalid, "%s: the upload was cut short", name)
	}
	return err
}

func (d *draft) count(out *seriesapi.SeriesAdded) {
	out.Files, out.Rows = out.Files+min(d.Rows, 1), out.Rows+d.Rows
	out.Suppressed, out.Duplicates = out.Suppressed+d.Taken, out.Duplicates+d.Duplicates
}

// importFile writes a file's rows, unless the series has had the very same file.
func (p *pass) importFile(ctx context.Context, file io.Reader, origins map[uint64]bool) (*draft, error) {
	sum := sha256.New()
	reader, layout, err := p.store.Reader(io.TeeReader(&limited{file, serieslake.MaxFile}, sum))
	if err != nil {
		return nil, err
	}
	number, err := p.number(ctx)
	if err != nil {
		return nil, err
	}
	arrival := sifting.Arrival{Number: number, At: p.Now().UnixMicro()}
	return p.write(ctx, ".", number, reader.Header, func(d *draft) error {
		read, err := d.Pour(ctx, reader, layout, serieslake.Runs{{Arrival: arrival}})
		origin := serieslake.Origin("", hex.EncodeToString(sum.Sum(nil)))
		if origins[origin] {
			d.Rows, d.Taken, d.Duplicates, d.Found = 0, 0, read, nil
		}
		for i := range d.Runs {
			d.Runs[i].Origin = origin
		}
		origins[origin] = true
		return err
	})
}

// limited fails once a file is past the limit.
type limited struct {
	io.Reader
	left int64
}

func (l *limited) Read(buf []byte) (int, error) {
	n, err := l.Reader.Read(buf)
	if l.left -= int64(n); l.left < 0 {
		return 0, serieslake.ErrOversized
	}
	return n, err
}
