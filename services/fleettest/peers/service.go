//go:build peers

package main

import (
	"context"
	"io"
	"iter"
	"slices"
	"sync/atomic"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// usage is what one service has asked of the lake and the journal.
type usage struct{ Calls, Read, Written int64 }

func usageOf(service string) rpc.Method[struct{}, usage] {
	return rpc.Method[struct{}, usage](service + ".usage")
}

// runService is expunge-<name>, with a meter on its object stores.
func runService(name string) {
	host.MainOf(host.Program{Name: name, Parts: fleet.Parts(""), Listens: name == "gateway", Service: func(cfg *config.Config) (service boot.Service, err error) {
		if i := slices.IndexFunc(fleet.Services, func(s boot.Service) bool { return s.Name == name }); i >= 0 {
			service = fleet.Services[i]
		} else if service, err = runner.Service(cfg, cfg.Stores[0], fleet.Factories, name == streams.VerifyingService(cfg.Stores[0].Name)); err != nil {
			return service, err
		}
		tasks, m := service.Tasks, &meter{}
		service.Tasks = func(env boot.Env) []worker.Task {
			env.Lake.Store, env.Journal.Store = metered{env.Lake.Store, m}, metered{env.Journal.Store, m}
			return append(tasks(env), profileOf(name).Serve(profile), usageOf(name).Serve(func(context.Context, struct{}) (usage, error) {
				return usage{m.calls.Load(), m.read.Load(), m.written.Load()}, nil
			}))
		}
		return service, nil
	}})
}

type meter struct{ calls, read, written atomic.Int64 }

// metered counts the calls that S3 would take: one for each thousand keys of a
// listing, and for a removal one listing a key and then the deletion.
type metered struct {
	blob.Store
	*meter
}

func (m metered) Put(ctx context.Context, key string, write func(io.Writer) error) (blob.Info, error) {
	info, err := m.Store.Put(ctx, key, write)
	m.calls.Add(1)
	m.written.Add(info.Size)
	return info, err
}

func (m metered) Open(ctx context.Context, key string, offset, length int64) (io.ReadCloser, error) {
	m.calls.Add(1)
	r, err := m.Store.Open(ctx, key, offset, length)
	return meteredReader{r, m.meter}, err
}

type meteredReader struct {
	io.ReadCloser
	*meter
}

func (r meteredReader) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	r.read.Add(int64(n))
	return n, err
}

func (m metered) Read(ctx context.Context, key string) ([]byte, string, error) {
	data, revision, err := m.Store.Read(ctx, key)
	m.calls.Add(1)
	m.read.Add(int64(len(data)))
	return data, revision, err
}

func (m metered) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	m.calls.Add(1)
	m.written.Add(int64(len(data)))
	return m.Store.Swap(ctx, key, data, revision)
}

func (m metered) List(ctx context.Context, prefix string) iter.Seq2[blob.Info, error] {
	return func(yield func(blob.Info, error) bool) {
		n := 0
		m.Store.List(ctx, prefix)(func(object blob.Info, err error) bool { n++; return yield(object, err) })
		m.calls.Add(int64(n/1000 + 1))
	}
}

func (m metered) Remove(ctx context.Context, keys ...string) error {
	if len(keys) > 0 {
		m.calls.Add(int64(len(keys) + 2))
	}
	return m.Store.Remove(ctx, keys...)
}
