// Package demo simulates noisy sensors on a bus, and scores the states that
// come back against the truth, which the stage never sees.
package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"text/tabwriter"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/stage/engine"
	stagesensor "github.com/rknnd/rknnd/internal/stage/sensor"
)

// catchUpLimit bounds the samples per sensor in one tick, after the process was held up.
const catchUpLimit = 20

// roomRows is the step of the rooms' even rows.
const roomRows = 15 * time.Minute

// Demo is a fixed cast of sensors. Scores and Note may be called while it runs.
type Demo struct {
	sensors []*sensor
}

// New returns a demo whose noise and faults are the same in every run.
func New() (*Demo, error) {
	d := &Demo{}
	for i, r := range cast() {
		s, err := newSensor(r, uint64(i+1))
		if err != nil {
			return nil, err
		}
		d.sensors = append(d.sensors, s)
	}
	return d, nil
}

// Rules returns the settings of each sensor, which are only how far it is forecast, its alerts, and which others it reads.
func (d *Demo) Rules() []engine.Rule {
	rules := make([]engine.Rule, len(d.sensors))
	for i, s := range d.sensors {
		rules[i].Pattern, rules[i].Settings.Tracker.Forecast, rules[i].Settings.Alerts = s.subject, s.clock.forecast, s.alerts
		if s.followsWeather {
			rules[i].Settings.Inputs, rules[i].Settings.Sources = []string{"outdoor"}, map[string]stagesensor.Source{"outdoor": {Sensor: weatherSubject}}
		}
		if s.peers != "" {
			rules[i].Settings.Peers, rules[i].Settings.Every = []string{s.peers}, roomRows
		}
	}
	return rules
}

// run publishes readings in real time until ctx ends, and scores the JSON states
// that arrive on statePrefix followed by each sensor's subject.
func (d *Demo) run(ctx context.Context, conn *nats.Conn, statePrefix string) error {
	start := time.Now()
	for _, s := range d.sensors {
		subscription, err := conn.Subscribe(statePrefix+s.subject, func(m *nats.Msg) { s.receive(m.Data, start.UnixMilli()) })
		if err != nil {
			return fmt.Errorf("subscribe to the states of %s: %w", s.subject, err)
		}
		defer subscription.Unsubscribe() //nolint:errcheck // fails only if the connection is already closed
		if err := s.publish(conn, start.UnixMilli(), s.history); err != nil {
			return fmt.Errorf("publish the history of %s: %w", s.subject, err)
		}
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		for _, s := range d.sensors {
			due := s.clock.history + int64(time.Since(start)/s.clock.pace)
			for range min(due-s.sent, catchUpLimit) {
				if err := s.publish(conn, start.UnixMilli(), s.next); err != nil {
					return fmt.Errorf("publish %s: %w", s.subject, err)
				}
			}
		}
	}
}

// publish sends the weather if that is due, and then the message that compose gives, unless it is nil.
func (s *sensor) publish(conn *nats.Conn, startMilli int64, compose func(startMilli int64) ([]byte, error)) error {
	if issue := s.weatherIssue(startMilli); issue != nil {
		if err := conn.Publish(weatherSubject, issue); err != nil {
			return err
		}
	}
	message, err := compose(startMilli)
	if message == nil {
		return err
	}
	return conn.Publish(s.subject, message)
}

// receive reads a state as any subscriber would. Anyone may publish on the bus,
// so what does not answer one of the sensor's own samples is ignored.
func (s *sensor) receive(message []byte, startMilli int64) {
	var fields map[string]json.RawMessage
	var stamp float64
	var model string
	if json.Unmarshal(message, &fields) != nil || json.Unmarshal(fields["time"], &stamp) != nil || json.Unmarshal(fields["model"], &model) != nil {
		return
	}
	state := make([]float64, len(s.system.Channels))
	for i, name := range s.system.Channels {
		if json.Unmarshal(fields[name], &state[i]) != nil {
			return
		}
	}
	if index, rest := math.Modf((stamp - float64(s.origin(startMilli))) / float64(s.clock.step.Milliseconds())); rest == 0 {
		s.answer(int64(index), state, model)
	}
}

// Scores returns each sensor's current score.
func (d *Demo) Scores() []Score {
	scores := make([]Score, len(d.sensors))
	for i, s := range d.sensors {
		scores[i] = s.score()
	}
	return scores
}

// Note tells a sensor's story and its score, or returns "" for a sensor that is not simulated.
func (d *Demo) Note(subject string) string {
	for _, s := range d.sensors {
		if s.subject != subject {
			continue
		}
		score := s.score()
		if score.Samples == 0 {
			return s.story
		}
		return fmt.Sprintf("%s Over its last %d readings, the states are %.1f times closer to the simulated truth, in squared error.",
			s.story, score.Samples, score.Gain())
	}
	return ""
}

// writeScores writes scores as a table.
func writeScores(w io.Writer, scores []Score) {
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "  sensor\tmodel\treadings\tstates\t")
	for _, s := range scores {
		if s.Samples == 0 {
			fmt.Fprintf(table, "  %s\t-\t-\t-\tno state yet\n", s.Sensor)
			continue
		}
		fmt.Fprintf(table, "  %s\t%s\t%.3g\t%.3g\t%.1fx closer\n", s.Sensor, s.Model, s.Readings, s.States, s.Gain())
	}
	_ = table.Flush() // a console that fails has nowhere to say so
}
