// Command nats-node is nats-server, with its flags and configuration, for a node of
// the fleet's cluster. Before it starts, it overwrites in its own files the messages
// whose secure deletion it missed or left half done. If catching up leaves more, it restarts.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/natsserver"
	"github.com/expunge-fleet/expunge/services/internal/start/host/probe"
)

const (
	// askPeersFor bounds the wait for the other nodes, which may be starting too.
	askPeersFor = 20 * time.Second
	// applyWithin is how long a node may take to overwrite what its leader has deleted.
	applyWithin = 5 * time.Second
	maxRestarts = 3
)

var (
	errNoPeers = errors.New("NATS_PEERS is not set")
	errRestart = errors.New("the node has stopped, to be mended")
)

func main() {
	err := errRestart
	for restarts := 0; errors.Is(err, errRestart); restarts++ {
		err = runNode(context.Background(), os.Args[1:], restarts < maxRestarts)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "nats-node:", err)
		os.Exit(1)
	}
}

func runNode(ctx context.Context, args []string, mayRestart bool) error {
	signal.Ignore(syscall.SIGHUP) // until the server runs, and takes it for a reload
	flags := flag.NewFlagSet("nats-node", flag.ExitOnError)
	ready := flags.Bool("ready", false, "exit 0 if the node that runs with this configuration has caught up")
	options, err := server.ConfigureOptions(flags, args, server.PrintServerAndExit, flags.Usage, server.PrintTLSHelpAndDie)
	if err != nil || options == nil || options.CheckConfig { // there are no options after -h
		return err
	}
	if *ready {
		return probe.Ask(ctx, "http", net.JoinHostPort(options.HTTPHost, strconv.Itoa(options.HTTPPort)), "/healthz")
	}
	node, err := server.NewServer(options)
	if err != nil {
		return err
	}
	node.ConfigureLogger()
	if err := overwriteMissed(ctx, options.StoreDir, node); err != nil {
		return err
	}
	node.Start()
	if count := tracesOnceCaughtUp(ctx, options.StoreDir, node); count > 0 && mayRestart {
		node.Warnf("Catching up has left the bytes of %d deleted messages. Restarting to overwrite them", count)
		signal.Reset(os.Interrupt, syscall.SIGTERM) // or a signal before the next start would be lost
		node.Shutdown()
		err = errRestart
	} else if count > 0 {
		node.Errorf("The bytes of %d deleted messages are still here. Restart this node", count)
	}
	node.WaitForShutdown()
	return err
}

// tracesOnceCaughtUp looks for what could not be overwritten before the start. A message
// may have been only in the Raft log then, or its deletion may have been unknown.
func tracesOnceCaughtUp(ctx context.Context, store string, node *server.Server) int {
	for pause := 100 * time.Millisecond; node.Running(); time.Sleep(pause) {
		if node.Healthz(nil).Error != "" {
			continue
		}
		count, err := lastingTraces(ctx, store)
		if err == nil && node.Running() {
			return count
		} else if err != nil {
			node.Warnf("Cannot look for the bytes of deleted messages: %v", err)
		}
		if errors.Is(err, errNoPeers) {
			break
		}
		pause = min(2*pause+time.Second, 30*time.Second)
	}
	return 0
}

// lastingTraces leaves out those of deletions that are merely on their way.
func lastingTraces(ctx context.Context, store string) (total int, _ error) {
	all, err := natsserver.ClearStreams(store)
	if err != nil || len(all) == 0 {
		return 0, err
	}
	peers, err := dialPeers()
	if err != nil {
		return 0, err
	}
	defer peers.Close()
	for _, stream := range all {
		patient, cancel := context.WithTimeout(ctx, askPeersFor)
		deleted, err := stream.Deletions(patient, peers)
		if cancel(); err != nil {
			return 0, fmt.Errorf("%s: %w", stream.Name, err)
		}
		count, err := stream.Traces(deleted)
		if err == nil && count > 0 {
			time.Sleep(applyWithin)
			count, err = stream.Traces(deleted)
		}
		if total += count; err != nil {
			return 0, err
		}
	}
	return total, nil
}

// overwriteMissed goes on without the other nodes' word, since no cluster could start otherwise.
func overwriteMissed(ctx context.Context, store string, node *server.Server) error {
	all, err := natsserver.ClearStreams(store)
	if err != nil || len(all) == 0 {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, askPeersFor)
	defer cancel()
	peers, unreachable := dialPeers()
	if unreachable == nil {
		defer peers.Close()
	}
	deletions := make([]natsserver.Deletions, len(all))
	for i, stream := range all {
		if err = unreachable; err == nil {
			deletions[i], err = stream.Deletions(ctx, peers)
		}
		if err != nil {
			node.Warnf("The other nodes cannot say yet what was deleted from %s: %v", stream.Name, err)
		}
	}
	for i, stream := range all {
		count, err := stream.Overwrite(deletions[i])
		if err != nil {
			return fmt.Errorf("overwrite what was deleted from %s: %w", stream.Name, err)
		}
		node.Noticef("Overwrote %d deleted messages of %s", count, stream.Name)
	}
	return nil
}

func dialPeers() (*bus.Bus, error) {
	url := os.Getenv("NATS_PEERS")
	if url == "" {
		return nil, errNoPeers
	}
	options := []nats.Option{nats.UserInfo("node", os.Getenv("NATS_PASSWORD_NODE")), nats.CustomInboxPrefix("_INBOX_node"), nats.Timeout(5 * time.Second)}
	if authority := os.Getenv("NATS_CA"); authority != "" {
		options = append(options, nats.RootCAs(authority))
	}
	return bus.Connect(url, options...)
}
