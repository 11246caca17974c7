// Package engine is the stage without a transport: messages go in, and encoded
// states, forecasts and the rest come out. The daemon, replay and the public
// stream package all run it.
//
// An Engine holds what all sensors share: settings, limits, the refit pool and
// the counters. A Partition owns some of the sensors, and handles their
// messages on its caller's goroutine.
//
// Locks are taken in this order: Engine.reloading, Partition.saving, Partition.mu,
// sleeper.mu, resident.saving, Partition.closing, resident.mu, then Engine.mu or
// the pool's.
package engine

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/cores/refit"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/grid"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// Engine is safe for concurrent use.
type Engine struct {
	config Config
	// profiles has one for each rule, and last the one for all other sensors. Reload replaces it, and leaves config as it was.
	profiles atomic.Pointer[[]*profile]
	log      *slog.Logger
	noisyLog throttle // for what bad input can cause any number of times
	observer Observer
	// unclaimed is set while a transport has yet to claim its first partition.
	unclaimed atomic.Bool
	// eventObservers are set before any message is handled.
	eventObservers []func(sensor string, news event.Event)
	smoothObserver func(sensor string, channels []estimator.Channel, rows tracker.Smoothed)
	listeners      []Listener
	rowObserver    func(sensor string, channels []estimator.Channel, row *grid.Row)
	others         others

	ctx  context.Context // ends refits
	stop context.CancelFunc
	pool *refit.Pool
	// encoders serves background work, so that their buffers belong to no sensor.
	encoders sync.Pool

	maxPayload atomic.Int64
	channels   atomic.Int64 // of all residents together
	bursts     atomic.Int64 // sensors that are in one
	counters   counters
	misses     misses

	reloading   sync.Mutex
	reloadHooks map[*func()]struct{}

	mu         sync.RWMutex
	residents  map[string]*resident
	sleepers   map[string]*sleeper
	partitions []*Partition
	checks     []*func() error
}

// Observer sees every state and reject. Its methods are called on the live
// path, from several goroutines, and only borrow their arguments. They must not
// block, or call the engine.
type Observer interface {
	State(sensor string, time int64, channels []estimator.Channel, state *estimator.State)
	// Expected follows a state, for each channel that has an anomaly or a drift open.
	Expected(sensor string, time int64, channel int, value float64)
	Reject(sensor, reason, detail string, payload []byte)
	// Evicted says that a sensor has left memory, or that an import has replaced its past.
	Evicted(sensor string)
}

// New returns an engine with its refit workers running.
func New(config Config) (*Engine, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config = config.withDefaults()
	profiles, err := config.profiles()
	if err != nil {
		return nil, err
	}
	e := &Engine{config: config, reloadHooks: map[*func()]struct{}{}, log: config.Logger, residents: map[string]*resident{}, sleepers: map[string]*sleeper{}}
	e.connect(profiles)
	for _, warning := range config.Warnings() {
		e.log.Warn(UselessSetting, "detail", warning)
	}
	e.profiles.Store(&profiles)
	e.maxPayload.Store(defaultMaxPayload)
	e.encoders.New = func() any { return wire.NewEncoder(config.Format) }
	e.ctx, e.stop = context.WithCancel(context.Background())
	e.pool = refit.Start(e.ctx, config.Workers, e.counters.latency.total)
	return e, nil
}

// Close abandons the refits under way, and returns once the workers have
// stopped. Samples still get states, and sensors can still be saved.
func (e *Engine) Close() {
	e.stop()
	e.pool.Wait()
}

// Prefix returns the first part of every output subject.
func (e *Engine) Prefix() string { return e.config.Prefix }

// Format returns the encoding of the outputs.
func (e *Engine) Format() wire.Format { return e.config.Format }

// Publishes reports whether outputs of a kind are wanted.
func (e *Engine) Publishes(kind wire.Kind) bool { return e.config.Publishes(kind) }

// Logger returns the engine's logger, for its transport to share.
func (e *Engine) Logger() *slog.Logger { return e.log }

// CheckSubjects reports whether the engine can take its input from patterns.
func (e *Engine) CheckSubjects(patterns []string) error { return CheckSubjects(e.Prefix(), patterns) }

// SetMaxPayload sets the size in bytes that no output may exceed.
func (e *Engine) SetMaxPayload(size int) {
	if size > 0 {
		e.maxPayload.Store(int64(size))
	}
}

// MaxPayload returns the size in bytes that no output may exceed.
func (e *Engine) MaxPayload() int { return int(e.maxPayload.Load()) }

// Observe sets the observer. Call it before any message is handled.
func (e *Engine) Observe(observer Observer) { e.observer = observer }

// AddCheck lets a transport say whether it is working, until remove is called. check
// returns nil or the cause. It is asked at each probe, and must not block.
func (e *Engine) AddCheck(check func() error) (remove func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.checks = append(e.checks, &check)
	return func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.checks = slices.DeleteFunc(slices.Clone(e.checks), func(other *func() error) bool { return other == &check })
	}
}

// Ready returns nil while every transport is working, and otherwise the first one's cause.
func (e *Engine) Ready() error {
	e.mu.RLock()
	checks := e.checks
	e.mu.RUnlock()
	for _, check := range checks {
		if err := (*check)(); err != nil {
			return err
		}
	}
	return nil
}
