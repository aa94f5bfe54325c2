// Command nats-node is nats-server, with its flags and configuration, for a node of
// the fleet's cluster. Before it starts, it overwrites in its own files the messages
// whose secure deletion it missed or left half done. If catching up leaves more, it restarts.
package main

import "github.com/expunge-fleet/expunge/services/internal/host"

func main() { host.NATSNode() }
