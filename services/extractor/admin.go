package extractor

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

func (s *service) files(ctx context.Context, database string) (api.Files, error) {
	if err := s.Databases().Check(database); err != nil {
		return api.Files{}, err
	}
	log, err := s.Lake.Log(database).Manifest(ctx)
	return boot.Listing(s.Lake, database, log.T(), log.Names, log.Files()), err
}

// resolve returns the distinct segments that hold the Ts, in t order.
func (s *service) resolve(ctx context.Context, in api.Ts) ([]api.Extraction, error) {
	if err := s.Databases().Check(in.Database); err != nil {
		return nil, err
	}
	log, err := s.Lake.Log(in.Database).Manifest(ctx)
	if err != nil {
		return nil, err
	}
	var ts []event.Range
	var missing []int64
	for _, t := range slices.Compact(slices.Sorted(slices.Values(in.Ts))) {
		if ts = append(ts, event.Range{First: t, Last: t}); len(log.Over(ts[len(ts)-1])) == 0 {
			missing = append(missing, t)
		}
	}
	if len(missing) > 0 {
		return nil, rpc.Errorf(rpc.Invalid, "no segment of %s holds these Ts: %v", in.Database, missing)
	}
	extractions := []api.Extraction{}
	for _, seg := range holding(log, ts) {
		extractions = append(extractions, api.Extraction{
			InitialT: seg.InitialT, LastBatchT: seg.LastBatchT, LastT: seg.LastT,
			Timestamp: seg.Written.UnixMilli(), Path: s.Lake.Store.URL(seg.Key),
		})
	}
	return extractions, nil
}

// schedule answers as resolve does, once the re-extraction is durably pending.
func (s *service) schedule(ctx context.Context, in api.Ts) ([]api.Extraction, error) {
	extractions, err := s.resolve(ctx, in)
	if err != nil {
		return nil, err
	}
	for chunk := range slices.Chunk(extractions, 5000) {
		asked := event.ReextractionRequested{Scope: event.Scope{Database: in.Database}}
		for _, x := range chunk {
			asked.Ts = append(asked.Ts, event.Range{First: x.InitialT, Last: x.LastT})
		}
		if err := s.Publish(ctx, asked); err != nil {
			return nil, err
		}
	}
	return extractions, nil
}
