package host

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/bus"
)

// askPeersFor bounds the wait for the other nodes, which may be starting too.
const askPeersFor = 20 * time.Second

// NATSNode runs a node of the NATS cluster until a signal ends it.
func NATSNode() {
	if err := runNode(context.Background(), os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "nats-node:", err)
		os.Exit(1)
	}
}

func runNode(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet("nats-node", flag.ExitOnError)
	ready := flags.Bool("ready", false, "exit 0 if the node that runs with this configuration has caught up")
	options, err := server.ConfigureOptions(flags, args, server.PrintServerAndExit, flags.Usage, server.PrintTLSHelpAndDie)
	if err != nil || options.CheckConfig {
		return err
	}
	if *ready {
		return askReady(ctx, net.JoinHostPort(options.HTTPHost, strconv.Itoa(options.HTTPPort)), "/healthz")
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
	node.WaitForShutdown()
	return nil
}

// overwriteMissed goes on without the other nodes' word, since no cluster could start otherwise.
func overwriteMissed(ctx context.Context, store string, node *server.Server) error {
	all, err := bus.ClearStreams(store)
	if err != nil || len(all) == 0 {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, askPeersFor)
	defer cancel()
	peers, unreachable := dialPeers()
	if unreachable == nil {
		defer peers.Close()
	}
	deletions := make([]bus.Deletions, len(all))
	for i, stream := range all {
		if err = unreachable; err == nil {
			deletions[i], err = peers.Deletions(ctx, stream)
		}
		if err != nil {
			node.Warnf("The other nodes cannot say what was deleted from %s: %v. If they ran while this one was down, restart it once they are up", stream.Name, err)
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
		return nil, errors.New("NATS_PEERS is not set")
	}
	options := []nats.Option{nats.UserInfo("node", os.Getenv("NATS_PASSWORD_NODE")), nats.CustomInboxPrefix("_INBOX_node"), nats.Timeout(5 * time.Second)}
	if authority := os.Getenv("NATS_CA"); authority != "" {
		options = append(options, nats.RootCAs(authority))
	}
	return bus.Connect(url, options...)
}
