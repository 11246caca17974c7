package event

import (
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/forecast/peers"
	"github.com/rknnd/rknnd/internal/stage/event/baseline"
)

const (
	hold = baseline.Hold
	// gross is the score from which an anomaly, too, is kept from the peers.
	gross = 10
	// gradual is the window from which a departure may be a drift.
	gradual = 16
	// calmToClear normal readings in a row end a fault.
	calmToClear = 20
	// lasting is the number of readings after which an anomaly is the new normal. A gross drift gets
	// driftLasting times as many, since the peers go on saying what is right.
	lasting, driftLasting = 1000, 10
)

// Fault is an anomaly or a drift. A channel has one at a time, however many of its aspects show it.
type Fault struct {
	// Age counts its readings, and is 0 while there is none. Calm counts the last of them that did not hold it.
	Age  int `msgpack:"age,omitempty"`
	Calm int `msgpack:"calm,omitempty"`
	// Kind is what it was first found to be, at the time Found. It set in at Since.
	Kind  Kind  `msgpack:"kind,omitempty"`
	Found int64 `msgpack:"found,omitempty"`
	Since int64 `msgpack:"since,omitempty"`
	// Wait counts down the readings in which the peers may yet show it to be a drift, before it is told.
	Wait int `msgpack:"wait,omitempty"`
	// Own and Shared are the latest evidence that held it, from the channel's past and from its peers.
	Own    Evidence `msgpack:"own"`
	Shared Evidence `msgpack:"shared"`
	// Apart is the peers' last score, which stands while they have nothing new to say.
	Apart float64 `msgpack:"apart,omitempty"`
	// Accepted says that it has not passed, so that it ends, or has ended, by becoming normal.
	Accepted bool `msgpack:"accepted,omitempty"`
}

// watchFault takes a reading before the channel has noted it.
func (w *Watch) watchFault(channel int, now int64, reading float64, state *estimator.State, numerics Numerics) {
	c := &w.Channels[channel]
	if role := numerics.Channels()[channel].Role; role == estimator.Input {
		c.Normal, c.Fault = Normal{}, Fault{} // in case it has only now been made one
	} else {
		o := observation{
			reading: reading, last: c.Reading, angle: role.Turn() != 0,
			predicted: c.State + c.Rate*time.Duration(now-c.Time).Seconds(), anomaly: state.ChannelAnomaly[channel],
		}
		o.usual, o.usualSD, o.seasonal = numerics.Usual(channel)
		o.seasonal = o.seasonal && o.usualSD > 0 // it has been tried
		terms := baseline.Terms{Factor: w.factor, Epoch: epoch(c.Absence.Interval), Faulty: c.Fault.Age > 0}
		var own Evidence
		c.Normal.judge(&own, &o, terms)
		shared := w.askPeers(channel, terms, numerics)
		if c.Fault.Age == 0 && (own.found() || shared.found()) {
			c.beginFault(now, &own, &shared)
		}
		if c.Fault.Age > 0 {
			c.followFault(channel, &own, &shared, numerics)
		}
	}
	w.tellFault(channel, now, numerics)
}

// askPeers returns the evidence that a channel has left its peers, and not they it.
func (w *Watch) askPeers(channel int, terms baseline.Terms, numerics Numerics) Evidence {
	c := &w.Channels[channel]
	told, ok := numerics.PeerEvidence(channel)
	if !ok {
		return Evidence{}
	}
	e := c.Normal.compare(&told, terms)
	if e.Twin = c.Fault.Shared.Twin; e.found() && !c.Fault.Shared.found() {
		verdict, rival := numerics.Blame(channel)
		if verdict == peers.Unsure {
			verdict = blameByPasts(c, w.channel(rival))
		}
		// With several peers, a departure that grows will soon show whose it is.
		names := numerics.Peers(channel)
		early := verdict == peers.Unsure && len(names) > 1 && e.Finding.Score < 2
		if early || w.unsettled(names) {
			verdict = peers.Other
		}
		switch verdict {
		case peers.Other:
			c.Normal.Monitors[offset].Dismiss()
			return Evidence{}
		case peers.Unsure:
			e.Twin = rival
		case peers.Self:
		}
	}
	c.Fault.Apart = e.Finding.Score
	return e
}

// unsettled reports whether over a quarter of the named channels have an anomaly. What they then
// expect of another is a guess, as they have never been seen like that.
func (w *Watch) unsettled(names []string) bool {
	count := 0
	for _, name := range names {
		if c := w.channel(name); c != nil && c.Fault.Age > 0 && c.Fault.Kind == Anomaly {
			count++
		}
	}
	return 4*count > len(names)
}

// blameByPasts says which of two channels that disagree has left its own past. A twin on another sensor is nil.
func blameByPasts(c, twin *Channel) peers.Verdict {
	own, other := c.Normal.strain(), 0.0
	if twin != nil {
		other = twin.Normal.strain()
	}
	switch {
	case own > max(hold, 2*other):
		return peers.Self
	case other > max(hold, 2*own):
		return peers.Other
	}
	return peers.Unsure
}

func (c *Channel) beginFault(now int64, own, shared *Evidence) {
	kind, first := Anomaly, own
	if shared.found() {
		kind, first = Drift, shared
	}
	lasted := min(float64(first.Finding.Lasted)*c.Absence.Interval, float64(longest))
	c.Fault = Fault{Age: 1, Kind: kind, Found: now, Since: now - int64(lasted), Own: *own, Shared: *shared, Apart: shared.Finding.Score}
	if kind == Anomaly && own.Aspect <= remainder && own.Finding.Window >= gradual && c.Normal.Monitors[offset].Judging() {
		c.Fault.Wait = gradual
	}
}

// followFault ends a fault once it has passed, or has lasted so long that it is normal. That is sooner
// for a slight one, and for a channel whose past is itself short.
func (c *Channel) followFault(channel int, own, shared *Evidence, numerics Numerics) {
	f := &c.Fault
	if own.Finding.Score >= hold {
		f.Own = *own
	}
	if own.Finding.Score >= gross && own.Aspect <= remainder {
		numerics.Distrust(channel, true)
	}
	if shared.Finding.Score >= hold {
		f.Shared = *shared
		numerics.Distrust(channel, true)
		if f.Wait > 0 {
			f.Kind, f.Wait = Drift, 0
		}
	}
	f.Wait = max(f.Wait-1, 0)
	score, most := max(own.Finding.Score, f.Apart), 1.0
	if f.Kind == Drift {
		most = driftLasting
	}
	patience := float64(min(lasting, c.Readings-f.Age)) * min(score/hold-1, most)
	if f.Calm++; float64(f.Age) <= patience {
		f.Calm, f.Accepted = 0, true
	}
	f.Accepted = f.Accepted && score >= hold
	if f.Age++; f.Calm < calmToClear {
		return
	}
	if numerics.Distrust(channel, false); f.Accepted && f.Apart >= hold {
		numerics.Rebase(channel)
	}
	*f = Fault{Accepted: f.Accepted}
	c.Normal.endFault(c.Absence.Interval, f.Accepted)
}

// evidence returns the fault's for an event of the given kind, which may be none.
func (f *Fault) evidence(kind Kind) *Evidence {
	if kind == Drift {
		return &f.Shared
	}
	return &f.Own
}

// tellFault brings a channel's open events in line with its fault.
func (w *Watch) tellFault(channel int, now int64, numerics Numerics) {
	c := &w.Channels[channel]
	f := &c.Fault
	switch open := w.openFault(c); {
	case open != nil && c.open[Stuck]:
		w.end(&c.subject, open.Kind, now, "is stuck")
	case open != nil && f.Age == 0 && f.Accepted:
		w.end(&c.subject, open.Kind, now, "has lasted so long that it is the new normal")
	case open != nil && f.Age == 0:
		w.end(&c.subject, open.Kind, now, "the readings are as expected again")
	case open != nil:
		if e := f.evidence(open.Kind); e.found() { // for the status
			open.Value, open.Expected, open.Score = e.Value, e.Expected, e.Finding.Score
		}
	case f.Age > 0 && f.Wait == 0 && !c.open[Stuck] && (c.cleared < f.Found || c.cleared == 0):
		for _, kind := range [...]Kind{f.Kind, Drift, Anomaly} { // in case the first is off
			if e := f.evidence(kind); e.found() && w.due(&c.subject, kind) {
				w.begin(&c.subject, Event{
					Time: now, Kind: kind, Since: f.Since, Value: e.Value, Expected: e.Expected, Score: e.Finding.Score,
					Detail: e.explain(time.Duration(now-f.Since), numerics.Peers(channel)),
				})
				return
			}
		}
	}
}

// openFault returns a channel's open anomaly or drift, or nil.
func (w *Watch) openFault(c *Channel) *Event {
	for _, kind := range [...]Kind{Drift, Anomaly} {
		if c.open[kind] {
			return &w.Open[w.find(kind, c.name)]
		}
	}
	return nil
}

// Expected returns what a channel should have read at its last reading, while it has an anomaly or a drift open.
func (w *Watch) Expected(channel int) (value float64, ok bool) {
	if open := w.openFault(&w.Channels[channel]); open != nil && open.Score > 0 {
		return open.Expected, true
	}
	return 0, false
}
