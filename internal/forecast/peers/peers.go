// Package peers predicts a channel from other channels that move with it: those of the same sensor, and
// those of other sensors. It fills gaps, refines states, and gives the evidence for drift.
//
// Each channel has a panel of a few peers, and regresses its changes on theirs. Peers give real readings only,
// and count only while they predict rows that they were not fitted to. Time and memory for a channel are bounded,
// however many candidates there are.
package peers

import (
	"cmp"
	"math"
	"slices"
)

// A Group is the channels of one sensor. The zero value has none. One goroutine uses it at a time.
type Group struct {
	channels []*channel
	others   Others
}

// Use says what part a channel takes.
type Use int

const (
	// Predicted channels have peers, and serve as peers.
	Predicted Use = iota
	// Unrefined ones are the same, but keep their own states where they were read. It is for noise that
	// has a memory, where to predict a reading better need not be to know the signal better.
	Unrefined
	// PeerOnly is for channels that a regression cannot stand in for, such as inputs and switches.
	PeerOnly
	// Unused is for channels whose differences mean nothing, such as angles.
	Unused
)

// A channel is a Series to its siblings. Its exported fields are stored.
type channel struct {
	Label string
	// Value is the newest reading, taken at Time, if it has been Read.
	Value float64
	Time  int64
	Read  bool
	// Signed says that a reading has been negative.
	Signed bool
	// Shift is what the peers added to its state in the sample at ShiftTime, and Factor what they did to its SD.
	Shift, Factor float64
	ShiftTime     int64
	// Panel is nil until there is a candidate.
	Panel *panel
	// Learner is a copy that goes on learning while Panel is held for a drift. A channel that has left
	// its peers may have its reasons, so its gaps are filled by how it stands to them now.
	Learner *panel
	Use     Use
}

func (c *channel) Name() string { return c.Label }

func (c *channel) At(time int64) (float64, int64, bool) {
	if !c.Read || c.Use == Unused || c.Time > time {
		return 0, 0, false
	}
	return c.Value, c.Time, true
}

func (c *channel) Drifting() bool { return c.Panel != nil && c.Panel.Drifting }

// panels visits Panel and Learner, where they exist.
func (c *channel) panels(visit func(*panel) bool) {
	if c.Panel != nil && visit(c.Panel) && c.Learner != nil {
		visit(c.Learner)
	}
}

// current returns the panel that predicts the channel, or nil.
func (c *channel) current() *panel { return cmp.Or(c.Learner, c.Panel) }

// AddChannel appends a channel, which is Predicted.
func (g *Group) AddChannel(name string) { g.channels = append(g.channels, &channel{Label: name}) }

// SetUse says what part a channel takes from now on.
func (g *Group) SetUse(channel int, use Use) { g.channels[channel].Use = use }

// SetOthers adds other sensors' channels to the candidates, or with nil takes them away.
func (g *Group) SetOthers(others Others) {
	g.others = others
	for _, c := range g.channels {
		for p := range c.panels {
			g.link(p, p.Seated)
		}
	}
}

// link looks up these members' readings by their names.
func (g *Group) link(p *panel, members set) {
	for j := range (members &^ target).each {
		switch m := &p.Members[j]; {
		case m.Sibling && m.series == nil:
			if at := g.index(m.Name); at >= 0 {
				m.series = g.channels[at]
			}
		case m.Sibling:
		case g.others == nil:
			m.series = nil
		default:
			m.series = g.others.Find(m.Name)
		}
	}
}

func (g *Group) index(name string) int {
	return slices.IndexFunc(g.channels, func(c *channel) bool { return c.Label == name })
}

func (g *Group) candidates() int {
	if g.others == nil {
		return len(g.channels) - 1
	}
	return len(g.channels) - 1 + g.others.Len()
}

// recruit fills a channel's free seats with the next candidates: its siblings, the nearest first, and then the others.
func (g *Group) recruit(p *panel, index int) {
	n, total := len(g.channels), g.candidates()
	for range min(total, 2*seats) {
		if p.Seated.len() > seats {
			return
		}
		next := p.Cursor % total
		p.Cursor = next + 1
		if next < n-1 {
			distance := (next/2 + 1) * (1 - 2*(next%2))
			p.seat(g.channels[(index+distance+n)%n], true)
		} else if series := g.others.Candidate(next - (n - 1)); series != nil {
			p.seat(series, false)
		}
	}
}

// Observe takes a sample, with NaN for a channel that was not read, and what the sensor's own filter made of it.
// It changes an estimate's Value and SD where the peers know better.
func (g *Group) Observe(time int64, readings []float64, estimates []Estimate) {
	if g.candidates() <= 0 {
		return
	}
	for i, c := range g.channels {
		c.note(time, readings[i])
	}
	for i, c := range g.channels {
		c.Shift, c.Factor, c.ShiftTime = 0, 1, time
		own := &estimates[i]
		value, sd := own.Value, own.SD
		switch {
		case c.Use >= PeerOnly:
		case math.Abs(readings[i]) < huge:
			value, sd = g.take(i, *own)
		default:
			value, sd = g.At(i, time, value, sd)
		}
		if math.Abs(value) < huge && sd < huge && own.SD > 0 {
			c.Shift, c.Factor = value-own.Value, sd/own.SD
			own.Value, own.SD = value, sd
		}
	}
}

// ObserveLate takes a sample that is older than the newest. Its readings serve as peers if they are their channels' newest.
func (g *Group) ObserveLate(time int64, readings []float64) {
	for i, c := range g.channels {
		if c.Read && time <= c.Time {
			c.note(time, math.NaN())
		} else {
			c.note(time, readings[i])
		}
	}
}

func (c *channel) note(time int64, reading float64) {
	if math.Abs(reading) < huge {
		c.Value, c.Time, c.Read, c.Signed = reading, time, true, c.Signed || reading < 0
	}
	if c.Panel != nil {
		c.Panel.hasEvidence = false
	}
}

// Moved returns own plus shift, except that a channel which has never been below 0 is not taken there.
func (g *Group) Moved(channel int, own, shift float64) float64 {
	if g.channels[channel].Signed {
		return own + shift
	}
	return max(own+shift, min(own, 0))
}

// take learns a channel's waiting row, puts its new reading in that place, and refines its state.
func (g *Group) take(index int, own Estimate) (value, sd float64) {
	c := g.channels[index]
	if c.Panel == nil {
		c.Panel = &panel{Members: make([]member, 1), Seated: target, Known: target, Past: moments{0}, Round: moments{0}}
	}
	if !c.Drifting() {
		c.Learner = nil
	}
	var values vector
	for p := range c.panels {
		if p.Present != 0 {
			p.learn(&values, p.waiting(&values))
		}
		if p.roundIsOver() {
			p.endRound(g.candidates() > seats)
		}
		if p.Age == 0 || p.Members[0].Rows < stride { // sensors that start together are seen a sample apart
			g.recruit(p, index)
		}
		g.link(p, p.Seated&^p.Present)
		p.hold(&values, c.Time, c.Value)
	}
	if c.Use == Unrefined || c.Drifting() {
		own.Innovation = math.NaN()
	}
	p := c.current()
	shift, sd := p.refine(&values, p.usable(p.Present, p.Doubted), own)
	return g.Moved(index, own.Value, shift), sd
}

// At improves a channel's own expectation for a time from the newest sample on. It leaves no trace.
func (g *Group) At(channel int, time int64, mean, sd float64) (float64, float64) {
	c := g.channels[channel]
	p := c.current()
	if p == nil || c.Use >= PeerOnly {
		return mean, sd
	}
	guess, variance, ok := p.fill(time)
	if !ok || !(math.Abs(guess) < huge && variance < huge*huge) {
		if time == c.ShiftTime {
			sd *= c.Factor
		}
		return g.Moved(channel, mean, g.Shift(channel, time)), sd
	}
	variance = max(variance-p.Refiner.Noise.Mean, variance/2) // less a reading's noise, which is known only roughly
	// The two err alike in part. So the better one gets more than its share by precision, the peers
	// lead in a tie since they know all that holding does, and the variance is that of their mixture.
	// Where they disagree, the peers have news: the channel's own forecast is then up to twice as far out as it says.
	apart := square(guess - mean)
	weight := p.Record.say() / (1 + square(variance/(min(sd*sd+apart/4, 4*sd*sd)+tiny))/2)
	variance = weight*variance + (1-weight)*(sd*sd+weight*apart)
	return g.Moved(channel, mean, weight*(guess-mean)), math.Sqrt(variance)
}

// Shift returns what is left, at a later time, of the peers' correction of a channel's newest state.
func (g *Group) Shift(channel int, time int64) float64 {
	c := g.channels[channel]
	if c.Shift == 0 || c.Panel == nil || time < c.ShiftTime {
		return 0
	}
	return c.Shift * c.Panel.Gaps.lasting(float64(time-c.ShiftTime)/max(c.Panel.Members[0].Pace.Interval, 1))
}

// Names returns the peers that help a channel, the most useful first.
func (g *Group) Names(channel int) []string {
	if p := g.channels[channel].Panel; p != nil {
		return p.helpers()
	}
	return nil
}

// Evidence returns what the newest sample has brought for a channel, if its peers earn their place.
func (g *Group) Evidence(channel int) (Evidence, bool) {
	if p := g.channels[channel].Panel; p != nil && p.hasEvidence {
		return p.evidence, true
	}
	return Evidence{}, false
}

// Blame says who has moved over about the last 64 readings, and names the likeliest peer.
func (g *Group) Blame(channel int) (verdict Verdict, rival string) {
	if p := g.channels[channel].Panel; p != nil {
		return p.blame()
	}
	return Unsure, ""
}

// Distrust says whether a channel is drifting. While it is, it learns nothing, and its peers do without it.
func (g *Group) Distrust(channel int, drifting bool) {
	c := g.channels[channel]
	if c.Panel == nil || !drifting && !c.Panel.Drifting {
		return
	}
	if !c.Panel.Drifting {
		c.Learner = c.Panel.clone()
	}
	if c.Panel.Drifting = drifting; g.others != nil { // also when it is no news, as they may have restarted
		g.others.Distrust(c.Label, drifting)
	}
}

// Rebase takes a channel's present offset from its peers as normal.
func (g *Group) Rebase(channel int) {
	c := g.channels[channel]
	if p := c.current(); p != nil {
		p.Drifting = c.Drifting()
		c.Panel, c.Learner = p, nil
		p.rebase()
	}
}

// Replace forgets how a channel stood to its peers, and they to it.
func (g *Group) Replace(channel int) {
	g.Distrust(channel, false)
	replaced := g.channels[channel]
	replaced.Panel, replaced.Learner, replaced.Shift, replaced.Factor = nil, nil, 0, 1
	for _, c := range g.channels {
		for p := range c.panels {
			for j := range p.Seated.each {
				if p.Members[j].series == Series(replaced) {
					p.dismiss(j)
				}
			}
		}
	}
}
