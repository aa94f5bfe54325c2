//go:build peers

package main

import (
	"context"
	"flag"
	"os"
	"path/filepath"
	"runtime/pprof"

	"github.com/expunge-fleet/expunge/services/internal/rpc"
)

var profiles = flag.String("profiles", "", "a folder for each process's CPU profile of each part")

// profileOf has a service begin a CPU profile in the file named, or end it if none is.
func profileOf(service string) rpc.Method[string, struct{}] {
	return rpc.Method[string, struct{}](service + ".profile")
}

func profile(_ context.Context, path string) (struct{}, error) {
	if path == "" {
		pprof.StopCPUProfile()
		return struct{}{}, nil
	}
	file, err := os.Create(path)
	if err != nil {
		return struct{}{}, err
	}
	return struct{}{}, pprof.StartCPUProfile(file)
}

// profiled runs work, with every process profiled if that was asked for.
func (r *rig) profiled(ctx context.Context, part string, work func()) {
	if *profiles == "" {
		work()
		return
	}
	dir := must(filepath.Abs(filepath.Join(*profiles, part)))
	check(os.MkdirAll(dir, 0o700))
	must(profile(ctx, filepath.Join(dir, "nats-and-source")))
	for service := range r.processes {
		must(profileOf(service).Call(ctx, r.bus.Conn, filepath.Join(dir, service)))
	}
	work()
	for service := range r.processes {
		must(profileOf(service).Call(ctx, r.bus.Conn, ""))
	}
	must(profile(ctx, ""))
}
