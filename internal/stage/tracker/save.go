package tracker

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/stored"
	"github.com/rknnd/rknnd/window"
)

// formatVersion covers every part of saved that has no version of its own. A field may be
// added without raising it. The filter and the forecaster migrate their own parts of formats 1 and 2.
const formatVersion = 3

// saved follows one byte of version, as a MessagePack map. Its parts are strings of bytes.
type saved[Part stored.Part | stored.View] struct {
	Channels   []string `msgpack:"Channels"`
	Window     Part     `msgpack:"Window"`
	Model      Part     `msgpack:"Model"`
	Filter     Part     `msgpack:"Filter"`
	Forecaster Part     `msgpack:"Forecaster"`
	Peers      Part     `msgpack:"Peers"`
	Schedule   schedule `msgpack:"Schedule"`
	History    history  `msgpack:"History"`
}

// MarshalBinary returns all that the tracker has learned.
func (t *Tracker) MarshalBinary() ([]byte, error) { return t.AppendBinary(nil) }

// AppendBinary appends what MarshalBinary returns.
func (t *Tracker) AppendBinary(dst []byte) ([]byte, error) {
	s := saved[stored.Part]{
		Window: t.window.AppendBinary, Model: t.appendModel, Filter: t.filter.AppendBinary, Forecaster: t.forecaster.AppendBinary,
		Peers: t.peers.AppendBinary, Schedule: t.schedule, History: t.history,
	}
	for _, c := range t.Channels() {
		s.Channels = append(s.Channels, c.Name)
	}
	if t.fitting { // it will not finish after a restart
		s.Schedule.Fitted, s.Schedule.SearchedRows = s.Schedule.Modelled, min(s.Schedule.SearchedRows, s.Schedule.Modelled)
	}
	return stored.Append(append(dst, formatVersion), &s)
}

func (t *Tracker) appendModel(dst []byte) ([]byte, error) {
	m := t.filter.Model()
	if m == nil {
		return dst, nil
	}
	text := bytes.NewBuffer(dst)
	err := m.Write(text)
	return text.Bytes(), err
}

// Restore returns the tracker that MarshalBinary stored, under settings that may have changed.
// role gives each channel's present role. What no longer applies is relearned from the window.
// Data of a later version give an error that wraps ErrNewer.
func Restore(config Config, data []byte, role func(name string) estimator.Role) (*Tracker, error) {
	if len(data) == 0 {
		return nil, errors.New("the stored sensor is empty")
	}
	if data[0] > formatVersion {
		return nil, fmt.Errorf("%w: the sensor has format %d", ErrNewer, data[0])
	}
	var s saved[stored.View]
	if _, err := stored.Read(data[1:], &s); err != nil {
		return nil, fmt.Errorf("reading the stored sensor: %w", err)
	}
	t := New(config)
	for _, name := range s.Channels {
		t.AddChannel(estimator.Channel{Name: name, Role: role(name)})
	}
	t.schedule, t.history = s.Schedule, s.History
	if len(s.Model) > 0 && (!config.Pinned || config.Fit.Start == nil) {
		m, err := estimator.ReadModel(bytes.NewReader(s.Model))
		if errors.Is(err, model.ErrNewer) {
			err = fmt.Errorf("%w: %w", ErrNewer, err)
		}
		if err != nil {
			return nil, err
		}
		t.setModel(m, window.Series{})
	}
	if err := errors.Join(t.window.UnmarshalBinary(s.Window), t.filter.UnmarshalBinary(s.Filter), t.forecaster.UnmarshalBinary(s.Forecaster)); err != nil {
		return nil, fmt.Errorf("reading the stored sensor: %w", err)
	}
	if err := t.peers.UnmarshalBinary(s.Peers); err != nil {
		return nil, err
	}
	t.coarse = t.window.Coarse()
	t.appraise()
	return t, nil
}
