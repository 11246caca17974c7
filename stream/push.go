package stream

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// State is a sample, denoised.
type State struct {
	// Channels holds every channel that the sensor has had a reading of.
	Channels map[string]Estimate
	// Model says whether the learned model leads on any channel.
	Model estimator.Source
	// Anomaly is how surprising the sample was, in standard deviations.
	Anomaly float64
	// Novelty is how far the state is from what the model was fitted on, 0 inside.
	Novelty float64
	// Late is set if the sensor already had a newer sample.
	Late bool
	// Time is the sample's.
	Time time.Time
}

// Estimate is one channel of a [State].
type Estimate struct {
	// Value is the denoised value, SD its standard deviation, and Rate its change per second.
	Value, SD, Rate float64
	// Seen is set if the sample had a reading, and Noise is then that reading less Value.
	Seen  bool
	Noise float64
}

// Push handles a payload as if it had arrived on subject, in any format that
// the daemon reads. Before it returns, [Config.OnMessage] has had a state or a
// reject for each of its samples. After [Stage.Close] it does nothing.
func (s *Stage) Push(subject string, data []byte) {
	defer s.calls.hold().flush()
	m := engine.Message{Subject: subject, Data: data, Arrival: time.Now().UnixNano()}
	s.engine.Overhear(m)
	s.pushed.Handle(m)
}

// SensorName makes a sensor's name of a label such as "Living Room". Names are NATS subjects, so blanks
// and wildcards are percent-encoded, as in an MQTT topic. Dots part its levels, and stay.
func SensorName(label string) string { return subjects.Escape(label) }

// PushSample handles one sample of a sensor, and returns its state. The sensor's
// name must be a NATS subject, such as tank.1; [SensorName] makes one.
// A reading that is NaN or infinite
// is missing. A [*RejectError] means that this sample was rejected; later ones are not
// affected. [Config.OnMessage] gets the same messages as for [Stage.Push].
func (s *Stage) PushSample(sensor string, at time.Time, readings map[string]float64) (State, error) {
	defer s.calls.hold().flush()
	var result State
	err := s.pushed.HandleRecord(engine.Message{Subject: sensor, Arrival: time.Now().UnixNano()}, newRecord(at, readings),
		func(channels []estimator.Channel, state *estimator.State) {
			result = State{Time: at, Channels: make(map[string]Estimate, len(channels)), Model: state.Source, Anomaly: state.Anomaly, Novelty: state.Novelty, Late: state.Late}
			for c, channel := range channels {
				result.Channels[channel.Name] = Estimate{Value: state.Value[c], SD: state.SD[c], Rate: state.Rate[c], Seen: state.Seen[c], Noise: state.Residual[c]}
			}
		})
	return result, exported(err)
}

func newRecord(at time.Time, readings map[string]float64) *payload.Record {
	record := &payload.Record{Time: at.UnixNano(), Stamped: true}
	if !time.Unix(0, record.Time).Equal(at) {
		record.Err = &payload.Error{Reason: payload.BadTime, Detail: fmt.Sprintf("the time %v is outside the years 1678 to 2261", at)}
	}
	for name, value := range readings {
		if len(name) > payload.MaxName {
			record.Err = &payload.Error{Reason: payload.NameTooLong, Detail: fmt.Sprintf("a channel's name has %d bytes, and the limit is %d", len(name), payload.MaxName)}
		}
		if !math.IsInf(value, 0) {
			record.Readings = append(record.Readings, payload.Reading{Name: name, Value: value})
		}
	}
	// Channels are numbered as they first appear, and results must not depend on a map's order.
	slices.SortFunc(record.Readings, func(a, b payload.Reading) int { return cmp.Compare(a.Name, b.Name) })
	return record
}

// Import gives a pushed sensor its history: each sample's time and readings, oldest first. It returns
// when the sensor is as good as one that lived through them, with the number of samples that it could
// use. It causes no output, holds up no push, and keeps the sensor's own newer samples. A history with
// which the sensor would know less than it does gives a [*RejectError].
func (s *Stage) Import(ctx context.Context, sensor string, history iter.Seq2[time.Time, map[string]float64]) (int, error) {
	past, err := s.engine.BeginImport(sensor)
	if err != nil {
		return 0, exported(err)
	}
	for at, readings := range history {
		if err := past.Add(ctx, []payload.Record{*newRecord(at, readings)}); err != nil {
			return 0, exported(err)
		}
	}
	result, err := past.Commit(ctx, s.pushed)
	if err != nil {
		return 0, exported(err)
	}
	return result.Samples, nil
}
