// Package mqtt runs an engine as a client of an MQTT broker. As in plain mode on NATS, each sample
// is answered at most once, and what is lost inside rknnd is counted.
//
// Paho's goroutine only queues what arrives, so that the connection stays alive however busy the
// sensors are. Outputs wait in a second queue, also while the broker is away.
package mqtt

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/lanes"
)

// tuning holds what tests need to make small.
type tuning struct {
	// These bound the queues. Events may take eventBytes more than other outputs.
	inputBytes, requestBytes, outputBytes, eventBytes int
	// discoverEvery is how often Home Assistant's entities are brought up to date.
	discoverEvery time.Duration
	// The pause before a new connection doubles from firstPause to longestPause.
	firstPause, longestPause time.Duration
	// A broker gets echoTime to show an output again, and quietTime to bring a first reading.
	echoTime, quietTime time.Duration
	// drainTime and flushTime leave time for checkpoints within the ten seconds that
	// container runtimes allow between their two signals.
	drainTime, flushTime time.Duration
}

func defaultTuning() tuning {
	return tuning{
		inputBytes: 128 << 20, requestBytes: 16 << 20, outputBytes: 64 << 20, eventBytes: 8 << 20,
		firstPause: 250 * time.Millisecond, longestPause: 5 * time.Second,
		echoTime: 30 * time.Second, discoverEvery: time.Second, quietTime: 10 * time.Minute,
		drainTime: 3 * time.Second, flushTime: 2 * time.Second,
	}
}

// Serve answers the readings on the broker until ctx ends, and reconnects for as long. It then answers
// what it has received, and saves the sensors. It waits for a broker that is out of reach, but fails
// if the broker refuses its first connection.
func Serve(ctx context.Context, e *engine.Engine, config Config) error {
	return serve(ctx, e, config, defaultTuning())
}

// client is one call of Serve.
type client struct {
	engine *engine.Engine
	config Config
	tuning tuning
	broker *broker
	topics *selection

	inputs, requests, outputs *queue
	sizes                     sizes
	copies                    copies
	discovery                 *discovery // nil unless it is asked for
	// reloaded has a token when the sources and peers may have changed.
	reloaded chan struct{}
	// hangUps counts, by filter, how often the broker has hung up on a subscription that rknnd can do without.
	hangUps map[string]int
	// link is the present connection, or nil.
	link atomic.Pointer[link]
	// stopping is set once no more is to be received.
	stopping atomic.Bool
	// trouble is why no answers can come, or nil.
	trouble atomic.Pointer[error]
}

func newClient(e *engine.Engine, config Config, tune tuning) (*client, error) {
	b, brokerErr := config.broker()
	topics, topicsErr := config.selection(e.Prefix())
	if err := cmp.Or(brokerErr, topicsErr); err != nil {
		return nil, err
	}
	c := &client{
		engine: e, config: config, tuning: tune, broker: b, topics: topics,
		inputs: newQueue(), requests: newQueue(), outputs: newQueue(), reloaded: make(chan struct{}, 1), hangUps: map[string]int{},
	}
	c.sizes.begin(e, config.MaxPacket)
	if topics.discovery != "" {
		c.discovery = newDiscovery(c)
	}
	c.setTrouble(errors.New("not yet connected to " + b.String()))
	return c, nil
}

func serve(ctx context.Context, e *engine.Engine, config Config, tune tuning) error {
	c, err := newClient(e, config, tune)
	if err != nil {
		return err
	}
	defer e.OnReload(func() { signal(c.reloaded) })()
	defer e.AddCheck(func() error { return *c.trouble.Load() })()

	config.Lanes.Subjects, config.Lanes.Upkeep.Probe = config.Patterns(), c.probe
	sensors := lanes.Start(ctx, e, c.send, config.Lanes)
	stopBeside := func() {}
	if config.Beside != nil {
		if stopBeside, err = config.Beside(sensors); err != nil {
			return errors.Join(err, sensors.Stop())
		}
	}

	// The connection outlives ctx, to send the last answers.
	linkCtx, cut := context.WithCancel(context.WithoutCancel(ctx))
	defer cut()
	ctx, fail := context.WithCancel(ctx)
	defer fail()
	var link sync.WaitGroup
	var refusal error
	link.Go(func() {
		refusal = c.keepConnected(linkCtx)
		fail()
	})

	var helpers sync.WaitGroup
	helpers.Go(func() { c.answerRequests(ctx) })
	if c.discovery != nil {
		helpers.Go(func() { c.discovery.run(ctx) })
	}
	newReader(c, sensors).run(ctx)
	stopBeside()
	helpers.Wait()
	err = sensors.Stop()
	c.flush()
	cut()
	link.Wait()
	for range c.outputs.len() {
		e.CountPublishError()
	}
	return errors.Join(refusal, err)
}

func (c *client) setTrouble(err error) { c.trouble.Store(&err) }

// send is the engine's sink.
func (c *client) send(out engine.Output) {
	topic := outputTopic(c.topics.prefix, out.Kind, out.Sensor)
	c.sizes.noteTopic(len(topic))
	c.queueOutput(message{topic: topic, payload: bytes.Clone(out.Data), confirmed: out.Kind == wire.Event})
}

func (c *client) queueOutput(m message) {
	limit := c.tuning.outputBytes
	if m.confirmed {
		limit += c.tuning.eventBytes
	}
	if !c.outputs.push(m, limit) {
		c.engine.CountPublishError()
		c.engine.Warn("the broker takes outputs more slowly than they come, and some were dropped", "topic", m.topic)
	}
}

// flush waits a little for the outputs to leave, if they can.
func (c *client) flush() {
	const poll = 2 * time.Millisecond
	for deadline := time.Now().Add(c.tuning.flushTime); c.outputs.len() > 0 && *c.trouble.Load() == nil && time.Now().Before(deadline); {
		time.Sleep(poll)
	}
}
