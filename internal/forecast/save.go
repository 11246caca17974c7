package forecast

import (
	"errors"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/forecast/packed"
	"github.com/rknnd/rknnd/internal/forecast/regression"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// format is that of Saved. Format 2 did not say so.
const format = 3

// Saved is an Engine as it is stored in MessagePack. It shares the Engine's memory.
type Saved struct {
	Format int     `msgpack:"format"`
	Pace   pace    `msgpack:"pace"`
	Turn   uint32  `msgpack:"turn"`
	Wait   float64 `msgpack:"wait"`
	Upset  int64   `msgpack:"upset"`
	// The open points of the trials, in the order of each channel's pending forecasts.
	Due     []int64       `msgpack:"due"`
	Leads   packed.Floats `msgpack:"leads"`
	Samples packed.Floats `msgpack:"samples"`

	Columns  columns        `msgpack:"columns"`
	Channels []savedChannel `msgpack:"channels"`
	// Inputs holds the channels that the regressions read, in the order of their Terms.
	Inputs    []int              `msgpack:"inputs"`
	Terms     []regression.Input `msgpack:"terms"`
	Unlearned float64            `msgpack:"unlearned"`
}

// columns names the numbers in the channels' tables.
type columns struct {
	Blind    []string `msgpack:"rungs"`
	Informed []string `msgpack:"informed"`
	Pending  []string `msgpack:"claims"`
}

type savedChannel struct {
	Past   past `msgpack:"past"`
	Tables struct {
		mixture.Saved `msgpack:",inline"`
		Pending       packed.Floats `msgpack:"claims"`
	} `msgpack:"tables"`
	Informed mixture.Saved `msgpack:"informed"`
	Starts   []float64     `msgpack:"starts"`
}

var pendingLayout = func() *packed.Layout[pending] {
	l := new(packed.Layout[pending])
	mixture.LayOutForecast(l, blindMembers, func(p *pending) *mixture.Forecast { return &p.forecast })
	l.Add("present", func(p *pending) *float32 { return &p.departures.Present })
	l.Add("recent", func(p *pending) *float32 { return &p.departures.Recent })
	l.Add("lasting", func(p *pending) *float32 { return &p.departures.Lasting })
	l.Add("share", func(p *pending) *float32 { return &p.departures.Share })
	l.Add("change", func(p *pending) *float32 { return &p.departures.Change })
	return l
}()

// Save returns all that the Engine has learned.
func (e *Engine) Save() *Saved {
	t := &e.trials
	s := &Saved{
		Format: format, Pace: e.pace, Turn: t.turn, Wait: t.wait, Upset: t.upset, Terms: e.inputs.terms, Unlearned: e.inputs.unlearned,
		Columns: columns{Blind: blindMembers.Columns(), Pending: pendingLayout.Names()}, Channels: make([]savedChannel, len(e.channels)),
	}
	for _, c := range e.inputs.channels {
		s.Inputs, s.Columns.Informed = append(s.Inputs, c.index), informedMembers.Columns()
	}
	for _, p := range t.open {
		s.Due, s.Leads, s.Samples = append(s.Due, p.due), append(s.Leads, p.lead), append(s.Samples, p.samples)
	}
	open := make([]pending, len(t.open))
	for i, c := range e.channels {
		saved := &s.Channels[i]
		if saved.Past = c.past; c.input {
			continue
		}
		saved.Starts = make([]float64, len(open))
		for k, p := range t.open {
			if open[k] = (pending{}); int(p.slot) < len(c.pending) {
				open[k], saved.Starts[k] = c.pending[p.slot], c.pending[p.slot].start
			}
		}
		saved.Tables.Saved, saved.Tables.Pending, saved.Informed = c.blind.Save(blindMembers), pendingLayout.Pack(open), c.informed.Save(informedMembers)
	}
	return s
}

// Restore takes over what was saved. from gives each channel's place among the saved ones, or −1.
// After an error the Engine is as it was.
func (e *Engine) Restore(s *Saved, from []int) error {
	trials, err := s.trials()
	if err != nil {
		return err
	}
	restored := &Engine{filter: e.filter, clock: e.clock, pace: s.Pace, trials: trials}
	for _, c := range e.channels {
		restored.SetChannel(c.index, c.input, c.turn)
	}
	// The regressions go on if they still have the same inputs in the same order, and perhaps more.
	in := &restored.inputs
	same := len(s.Inputs) == len(s.Terms) && len(s.Inputs) <= len(in.channels) &&
		slices.EqualFunc(s.Inputs, in.channels[:len(s.Inputs)], func(saved int, c *channel) bool { return from[c.index] == saved })
	for i, c := range restored.channels {
		if from[i] >= 0 && from[i] < len(s.Channels) && (same || !c.input) {
			err = errors.Join(err, c.restore(s, &s.Channels[from[i]], same))
		}
	}
	for i := 0; same && i < len(s.Terms); i++ {
		in.terms[i], in.unlearned, err = s.Terms[i], s.Unlearned, errors.Join(err, s.Terms[i].Validate())
	}
	if err == nil {
		*e = *restored
	}
	return err
}

func (s *Saved) trials() (trials, error) {
	t, pace := trials{turn: s.Turn, wait: s.Wait, upset: s.Upset, slots: len(s.Due)}, &s.Pace
	sound := len(s.Leads) == t.slots && len(s.Samples) == t.slots && t.slots <= mostOpen+2*mostLeads &&
		linalg.Finite(s.Wait, s.Unlearned, pace.Base, pace.Mean, pace.Anchor, pace.Gap, pace.Steady) && pace.Phase >= 0 && pace.Phase < 1 &&
		pace.Count >= 0 && pace.Age >= 0 && pace.Anchor >= 0 && (pace.Base >= 1 || pace.Base == 0) && (pace.Mean >= 1 || pace.Count < 2)
	for k := 0; sound && k < t.slots; k++ {
		sound = s.Leads[k] >= 1 && s.Leads[k] <= 1<<mixture.MostBuckets && s.Samples[k] > 0
		t.open = append(t.open, point{due: s.Due[k], lead: s.Leads[k], samples: s.Samples[k], slot: uint16(k)})
	}
	if !sound {
		return trials{}, errors.New("the schedule of checks is out of range")
	}
	return t, nil
}

func (c *channel) restore(s *Saved, saved *savedChannel, sameInputs bool) error {
	if c.past = saved.Past; s.Format < format {
		c.migrate(s.Pace.Last)
	}
	if c.input {
		return c.validate()
	}
	var errs [3]error
	c.blind, errs[0] = saved.Tables.Restore(blindMembers, s.Columns.Blind)
	c.pending, errs[1] = pendingLayout.Unpack(s.Columns.Pending, saved.Tables.Pending)
	if sameInputs {
		c.informed, errs[2] = saved.Informed.Restore(informedMembers, s.Columns.Informed)
	} else {
		c.Driven = nil
	}
	if len(c.pending) != len(s.Due) || len(saved.Starts) != len(s.Due) || !linalg.Finite(saved.Starts...) {
		return errors.New("a channel's open checks are incomplete")
	}
	for k, start := range saved.Starts {
		c.pending[k].start = start
	}
	return errors.Join(errors.Join(errs[:]...), c.validate())
}

func (p *past) validate() error {
	f, x := &p.Frame, &p.Latest
	if !(max(math.Abs(x.Value), math.Abs(x.Target), math.Abs(x.Rate), math.Abs(x.SD), math.Abs(f.Last), math.Abs(f.Range.Least), math.Abs(f.Range.Most)) <= 2*largest) ||
		!linalg.Finite(f.Origin, f.Unit, f.Home, f.Left, f.Step, f.Newer.width(), p.Expected, p.Prior.Correction) || f.Unit < 0 || p.Missed < 0 || p.Overdue && f.Unit == 0 {
		return errors.New("a channel's state is out of range")
	}
	err := errors.Join(p.Scales.Validate(), p.History.Validate(), p.Seasons.Validate(), p.Linear[0].Validate(), p.Linear[1].Validate())
	if d := p.Driven; d != nil {
		err = errors.Join(err, d.Model.Validate(), d.Past.Validate())
	}
	return err
}
