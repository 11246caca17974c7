package sensor

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/model/stored"
	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/score"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// A snapshot is a version byte, a MessagePack map of the fields of header, and
// the tracker's own bytes. Fields may be added to the map within a version.
const snapshotVersion = 1

type header struct {
	Samples       int                 `msgpack:"samples"`
	Rejects       int                 `msgpack:"rejects"`
	Sequence      uint64              `msgpack:"sequence"`
	Index         int                 `msgpack:"index"`
	SinceForecast int                 `msgpack:"since_forecast"`
	LeftOut       [][2]string         `msgpack:"left_out"` // name and why
	Time          int64               `msgpack:"time"`
	State         estimator.State     `msgpack:"state"`
	Forecast      forecaster.Forecast `msgpack:"forecast"`
	LastSeen      int64               `msgpack:"last_seen"`
	Watch         event.Watch         `msgpack:"watch"`
	Links         []savedLink         `msgpack:"links"`
	Rows          *evenRows           `msgpack:"rows"`
	// Notices is nil in snapshots from before mutes.
	Notices *notices `msgpack:"notices"`
	Echo    echo     `msgpack:"echo"`
	// Account holds the scores, which Glance passes over.
	Account stored.View `msgpack:"account"`
	// Brief repeats some of the tracker's bytes, so that a fleet can be listed without reading those.
	Brief *brief `msgpack:"brief"`
}

type brief struct {
	Channels []string         `msgpack:"channels"`
	Source   estimator.Source `msgpack:"source"`
	Refits   int              `msgpack:"refits"`
	Warnings int              `msgpack:"warnings"`
	ModelAge int              `msgpack:"model_age"`
	Work     int64            `msgpack:"work"`
	Interval time.Duration    `msgpack:"interval"`
}

// header shares the sensor's memory.
func (s *Sensor) header() header {
	b := &brief{Channels: s.channelNames(), Interval: s.Tracker.Interval(), Work: s.Tracker.Work()}
	b.Source, b.Refits, b.Warnings, b.ModelAge = s.Tracker.Health()
	b.Warnings += len(s.readingWarnings) + s.SourcesLacking()
	return header{
		Samples: s.samples, Rejects: s.rejects, Sequence: s.Position.Sequence, Index: s.Position.Index,
		SinceForecast: s.sinceForecast, Time: s.latestTime, State: s.latest, Forecast: s.forecast,
		LastSeen: s.LastSeen.UnixNano(), Watch: s.watch, Brief: b, Notices: &s.notices, Echo: s.echo,
	}
}

func (h *header) summary(name string) Summary {
	b := h.Brief
	told, muted := h.Notices.split(h.Watch.Open)
	return Summary{
		Name: name, Channels: b.Channels, Samples: h.Samples, Rejects: h.Rejects, Refits: b.Refits, Warnings: b.Warnings,
		Source: b.Source, Anomaly: h.State.Anomaly, Novelty: h.State.Novelty,
		LastSeen: time.Unix(0, h.LastSeen), Interval: b.Interval, ModelAge: b.ModelAge, Work: time.Duration(b.Work) * time.Microsecond,
		Time: h.Time, Values: slices.Clone(h.State.Value), SDs: slices.Clone(h.State.SD), Ahead: lastRow(&h.Forecast),
		Events: told, Muted: muted, Mutes: slices.Clone(h.Notices.Mutes), arrivals: h.Watch.Arrivals,
	}
}

// Snapshot returns all that the sensor knows, for Restore.
func (s *Sensor) Snapshot() ([]byte, error) { return s.AppendSnapshot(nil) }

// AppendSnapshot appends what Snapshot returns.
func (s *Sensor) AppendSnapshot(dst []byte) ([]byte, error) {
	h := s.header()
	h.Links, h.Rows = s.savedLinks(), s.rows
	for _, field := range s.leftOut {
		h.LeftOut = append(h.LeftOut, [2]string{field.Name, field.Why})
	}
	var err error
	if h.Account, err = stored.Append(nil, s.scores); err == nil {
		dst, err = stored.Append(append(dst, snapshotVersion), &h)
	}
	if err != nil {
		return nil, err
	}
	return s.Tracker.AppendBinary(dst)
}

var started = time.Now()

func readHeader(snapshot []byte) (h header, rest []byte, err error) {
	if len(snapshot) == 0 || snapshot[0] == 0 {
		return h, nil, errors.New("the snapshot has no version")
	}
	if snapshot[0] > snapshotVersion {
		return h, nil, fmt.Errorf("snapshot version %d: %w", snapshot[0], checkpoint.ErrNewer)
	}
	if rest, err = stored.Read(snapshot[1:], &h); err != nil {
		return h, nil, fmt.Errorf("read the snapshot: %w", err)
	}
	if h.Brief == nil { // it is from before arrivals were kept, so a silence counts from the start
		h.LastSeen = started.UnixNano()
		h.Watch.Arrivals = event.Arrivals{Last: h.LastSeen, Samples: h.Samples}
	}
	h.Watch.Resume(nil)
	if h.Notices == nil {
		h.Notices = &notices{Told: slices.Clone(h.Watch.Open)}
	}
	h.Notices.Told = slices.DeleteFunc(h.Notices.Told, isOfLaterRelease)
	return h, rest, nil
}

// Glance returns the summary in a snapshot, at a fraction of the cost of Restore. Early snapshots have none.
func Glance(name string, snapshot []byte) (summary Summary, found bool) {
	h, _, err := readHeader(snapshot)
	if err != nil || h.Brief == nil {
		return Summary{}, false
	}
	return h.summary(name), true
}

// Restore returns the sensor that a snapshot was taken of, keeping whatever
// still applies under settings. The snapshot must have passed its store's
// checksum. The error wraps checkpoint.ErrNewer if a later release wrote it.
func Restore(name string, settings *Settings, format wire.Format, snapshot []byte) (*Sensor, error) {
	h, numerics, err := readHeader(snapshot)
	if err != nil {
		return nil, err
	}
	t, err := tracker.Restore(settings.Tracker, numerics, settings.Role)
	if errors.Is(err, tracker.ErrNewer) {
		return nil, fmt.Errorf("%w: %w", checkpoint.ErrNewer, err)
	}
	if err != nil {
		return nil, fmt.Errorf("read the snapshot: %w", err)
	}
	if h.Brief == nil { // its changes are old news
		h.Watch.Dynamics.Changes, _ = t.Changes()
	}
	s := around(t, h.Watch, name, settings, format)
	s.LastSeen = time.Unix(0, h.LastSeen)
	s.samples, s.rejects, s.sinceForecast, s.latestTime = h.Samples, h.Rejects, h.SinceForecast, h.Time
	s.Position, s.notices, s.echo = Position{h.Sequence, h.Index}, *h.Notices, h.Echo
	for _, field := range h.LeftOut {
		s.leftOut = append(s.leftOut, payload.Omission{Name: field[0], Why: field[1]})
	}
	if len(h.State.Value) <= s.Width() && len(h.Forecast.Value) <= s.Width()*len(h.Forecast.Times) {
		s.latest, s.forecast = h.State, h.Forecast
	}
	var scores []score.Channel
	if _, err := stored.Read(h.Account, &scores); err == nil { // early snapshots have none
		copy(s.scores, scores)
	}
	s.recallLinks(h.Links)
	s.startRows(h.Rows)
	return s, nil
}

// Twin returns a sensor that shares no memory with s, and keeps whatever still applies under settings.
func (s *Sensor) Twin(settings *Settings) (*Sensor, error) {
	snapshot, err := s.Snapshot()
	if err != nil {
		return nil, err
	}
	twin, err := Restore(s.layout.Sensor, settings, s.format, snapshot)
	if err != nil {
		return nil, err
	}
	twin.readingWarnings, twin.forecastAt = slices.Clone(s.readingWarnings), s.forecastAt
	if twin.rows != nil && s.rows != nil {
		twin.rows.unsure, twin.rows.stopped = s.rows.unsure, s.rows.stopped
	}
	return twin, nil
}
