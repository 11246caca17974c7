package stream

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/transport/durable"
)

// Durable sizes what [Stage.RunDurable] keeps in JetStream. A zero field keeps
// what an earlier run has set, or else takes its default.
type Durable struct {
	// Partitions is the most stages that can share the work. It cannot change
	// after the first run. The default is 16.
	Partitions int
	// Replicas is the number of servers that keep a copy. The default is 3 in
	// a cluster, and otherwise 1.
	Replicas int
	// Retention is how long samples and answers are kept. The default is 7 days.
	Retention time.Duration
	// Storage bounds samples, answers and checkpoints together, in bytes per
	// replica. The default is 4 GiB.
	Storage int64
	// Domain is the JetStream domain, if it is not that of the connection's server.
	Domain string
	// Relay says who passes stored answers on to subscribers. By default the stage chooses.
	Relay Relay
}

// Relay is who passes stored answers on; see docs/durability.md.
type Relay string

// The relays. Only RelaySelf reaches a stream of your own that listens to the outputs.
const (
	RelayServer = Relay(durable.RelayServer)
	RelaySelf   = Relay(durable.RelaySelf)
)

// RunDurable is [Stage.Run] on JetStream, which needs nats-server 2.12 or later.
// Samples are stored, also while no stage runs, and each gets exactly one state
// or reject, in order per sensor. Stages and daemons with the same
// [Config.Prefix] share the sensors, and take over from one that stops or dies;
// they must have the same settings. Checkpoints are kept in JetStream.
// docs/durability.md has the details.
func (s *Stage) RunDurable(ctx context.Context, nc *nats.Conn, d Durable) error {
	config := s.durable
	config.Subjects, config.Earlier, config.Domain, config.Relay = s.subjects, s.store, d.Domain, durable.Relay(d.Relay)
	config.Limits = durable.Limits{Partitions: d.Partitions, Replicas: d.Replicas, Retention: d.Retention, Storage: d.Storage}
	defer func() { s.calls.hold().flush() }()
	return durable.Serve(ctx, nc, s.engine, config)
}
