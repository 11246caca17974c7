package stream

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/grid"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/transport/backstage"
	"github.com/rknnd/rknnd/internal/transport/bus"
	"github.com/rknnd/rknnd/internal/transport/durable"
	"github.com/rknnd/rknnd/internal/transport/notify"
)

// Stage denoises and forecasts sensors. It is safe for concurrent use.
type Stage struct {
	engine   *engine.Engine
	subjects []string
	store    engine.Store // nil without Config.DataDir
	// plain and durable are what Run and RunDurable start from.
	plain   bus.Config
	durable durable.Config
	// pushed owns the sensors that are fed in process.
	pushed   *engine.Partition
	notifier *notify.Notifier
	calls    *callbacks
	// general is Config.Settings, which SetRules keeps.
	general Settings
	close   func() error
}

// Message is an output of the stage, as it would appear on a bus.
type Message struct {
	Kind    Kind
	Sensor  string
	Subject string
	// Data is the payload in [Config.Format]. It is valid only until
	// [Config.OnMessage] returns: copy it to keep it.
	Data []byte
}

// Kind is a kind of [Message].
type Kind string

// The kinds of message, which docs/messages.md describes.
const (
	KindState    Kind = "state"
	KindForecast Kind = "forecast"
	KindAhead    Kind = "ahead"
	KindSmooth   Kind = "smooth"
	KindStatus   Kind = "status"
	KindReject   Kind = "reject"
	KindEvent    Kind = "event"
	KindGrid     Kind = "grid"
	// KindScore is not published, but [Stage.Latest] gives it.
	KindScore Kind = "score"
)

// New returns a stage. Call [Stage.Close] to stop its goroutines.
func New(config Config) (*Stage, error) {
	s := &Stage{subjects: slices.Clone(config.Subjects), general: config.Settings}
	if len(s.subjects) == 0 {
		s.subjects = []string{engine.DefaultSubjects}
	}
	settings, err := config.engineConfig()
	if err != nil {
		return nil, err
	}
	if err := engine.CheckSubjects(settings.Prefix, config.Subjects); err != nil {
		return nil, err
	}
	if s.engine, err = engine.New(settings); err != nil {
		return nil, err
	}
	for _, warning := range engine.SubjectWarnings(s.subjects) {
		s.engine.Logger().Warn(engine.UselessSetting, "detail", warning)
	}
	var files *checkpoint.Store
	if config.DataDir != "" {
		if files, err = checkpoint.Open(config.DataDir, s.engine.Logger()); err != nil {
			s.engine.Close()
			return nil, err
		}
		s.store = files
	}
	s.calls = newCallbacks(s.engine, config.OnMessage)
	if config.OnEvent != nil {
		s.engine.ObserveEvents(func(sensor string, news event.Event) {
			s.calls.later(1, func() { config.OnEvent(newEvent(sensor, news)) })
		})
	}
	if config.OnSmooth != nil {
		s.engine.ObserveSmoothed(func(sensor string, channels []estimator.Channel, rows tracker.Smoothed) {
			smoothed := newSmoothed(sensor, channels, rows)
			s.calls.later(len(smoothed.Rows), func() { config.OnSmooth(smoothed) })
		})
	}
	if config.OnGrid != nil {
		s.engine.ObserveRows(func(sensor string, channels []estimator.Channel, row *grid.Row) {
			even := newGridRow(sensor, channels, row)
			s.calls.later(1, func() { config.OnGrid(even) })
		})
	}
	s.notifier = notify.Start(s.engine)
	s.pushed = s.engine.NewPartition(s.calls.sink, s.store)

	// Stored sensors count as pushed until a transport claims them. The daemon pushes none.
	upkeep := engine.Upkeep{Route: func(string) *engine.Partition { return s.pushed }}
	if daemon := backstage.Of(&config); daemon != nil {
		s.plain, s.durable, upkeep.Route = daemon.Plain, daemon.Durable, nil
		daemon.Engine, daemon.Store = s.engine, s.store
	}
	s.tend(upkeep, files)
	return s, nil
}

// tend looks after the pushed sensors until Close. files may be nil.
func (s *Stage) tend(upkeep engine.Upkeep, files *checkpoint.Store) {
	ctx, stop := context.WithCancel(context.Background())
	var tending sync.WaitGroup
	tending.Go(func() { engine.Tend(ctx, upkeep, s.pushed) })
	s.close = sync.OnceValue(func() error {
		defer s.notifier.Close()
		stop()
		tending.Wait()
		s.engine.Close()
		if files == nil {
			s.pushed.Close()
			return nil
		}
		err := files.Batch(s.pushed.SaveBeforeExit)
		s.pushed.Close()
		return errors.Join(err, files.Close())
	})
}

// Run serves [Config.Subjects] and requests on nc until ctx ends, as the daemon
// does. Each sample is answered at most once. Run then answers what it has
// received, saves the bus's sensors, and returns nil. It returns early, with an
// error, if nc is closed; connect with nats.MaxReconnects(-1) to ride out any
// outage. It never closes nc itself.
func (s *Stage) Run(ctx context.Context, nc *nats.Conn) error {
	config := s.plain
	config.Subjects, config.Store = s.subjects, s.store
	defer func() { s.calls.hold().flush() }()
	return bus.Serve(ctx, nc, s.engine, config)
}

// Ready returns nil unless [Stage.Run] or [Stage.RunDurable] is under way and cannot answer
// samples. The error then gives the cause, and the cure if there is one.
func (s *Stage) Ready() error {
	return s.engine.Ready()
}

// Close stops the refits, and saves the pushed sensors. Call it after
// [Stage.Run] has returned. Once it returns, no callback is called again.
func (s *Stage) Close() error {
	defer s.calls.close()
	return s.close()
}
