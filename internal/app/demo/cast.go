package demo

import (
	"fmt"
	"math"
	"time"

	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/num/rk"
	"github.com/rknnd/rknnd/internal/num/systems"
	"github.com/rknnd/rknnd/internal/stage/event"
)

const (
	// interval is short enough for a first fit within seconds of starting.
	interval = 10 * time.Millisecond
	// horizon is twice the default, so that a forecast shows a whole swing.
	horizon = time.Second
	// noisePercent of each channel's spread is plain to see on a chart.
	noisePercent = 15
	// shiftEvery lets the model settle on one machine before it becomes another.
	shiftEvery = 30 * time.Second
	day        = 24 * time.Hour
)

// role is one simulated sensor and the point it makes.
type role struct {
	subject string
	story   string
	// system names only the channels that are published; the rest stay hidden.
	system systems.System
	// flaky is a bad link, and errorCodes a device that now and then sends one for a reading.
	flaky, errorCodes bool
	outage            outage
	drift             drift
	// followsWeather gives it the weather service as an input, and peers is the pattern of its peers.
	followsWeather bool
	peers          string
	// noiseMemory is the time in which the noise forgets itself, or 0 for white noise.
	noiseMemory time.Duration
	clock       clock
	alerts      map[string]event.Range
}

// clock says when a sensor's samples are taken, and when they are sent.
type clock struct {
	// step is the sensor's own time from one sample to the next, and pace the demo's.
	step, pace time.Duration
	// origin is the time of the first sample, or zero for when the demo starts.
	origin time.Time
	// history is the number of samples that are sent at the start, all at once.
	history  int64
	forecast forecaster.Config
}

var realTime = clock{step: interval, pace: interval, forecast: forecaster.Config{Horizon: horizon}}

// fastForward lets a week pass in about half a minute. It starts on a Monday, and so long
// ago that a demo can run for hours before it reaches today.
var fastForward = clock{
	step: 10 * time.Minute, pace: 30 * time.Millisecond, origin: time.Date(2001, time.January, 1, 0, 0, 0, 0, time.UTC),
	history: 5 * 7 * 24 * 6, forecast: forecaster.Config{Horizon: 7 * day, Steps: 7 * 24},
}

func cast() []role {
	chaos := systems.Lorenz()
	// From its customary start it circles one wing for ten seconds, and the other cannot be learned unseen.
	chaos.Start = []float64{-8, 7, 27}
	chaos.Rate = paced(chaos.Rate, 0.7)

	oscillator := systems.VanDerPol()
	oscillator.Channels = oscillator.Channels[:1]
	oscillator.Rate = paced(oscillator.Rate, 4)

	return append([]role{
		{subject: "sensors.chaos", system: chaos, clock: realTime,
			story: "The Lorenz system. It never repeats, yet its equations can be learned from the noisy readings."},
		{subject: "sensors.demand", system: demand(), clock: fastForward, followsWeather: true, alerts: map[string]event.Range{"load": {Low: math.Inf(-1), High: 130}},
			story: "An office's electricity demand, with a daily and a weekly rhythm. Its cooling follows the forecast of a weather service on another subject. It came with five weeks of history, and its clock runs fast: a week takes half a minute. An alert warns when it is about to pass 130 kW."},
		{subject: "sensors.flaky", system: reactor(), flaky: true, outage: outage{period: 370, length: 35}, clock: realTime,
			story: "A chemical oscillator behind a bad link, with spikes, dropouts and now and then a broken message."},
		{subject: "sensors.lingering", system: thermostat(), clock: realTime, noiseMemory: 5 * interval, errorCodes: true,
			story: "A swinging temperature from a probe whose noise lingers, so that it looks like signal. Now and then it reads 85 or −127, its error codes, which the score leaves out of the readings' error."},
		{subject: "sensors.oscillator", system: oscillator, clock: realTime,
			story: "A Van der Pol oscillator. Only its position is measured, so its velocity has to be inferred."},
		{subject: "sensors.shifting", system: shifting(), clock: realTime,
			story: fmt.Sprintf("An oscillator whose stiffness changes every %.0f seconds, so that its model goes stale.", shiftEvery.Seconds())},
	}, rooms()...)
}

// paced speeds a field up or down, so that it is easy to watch.
func paced(rate rk.Func, speed float64) rk.Func {
	return func(dst, x []float64, t float64) {
		rate(dst, x, t)
		for i := range dst {
			dst[i] *= speed
		}
	}
}

// reactor is the Brusselator, two concentrations on a limit cycle.
func reactor() systems.System {
	const supply, conversion = 1, 2.6
	return systems.System{
		Name: "reactor", Channels: []string{"activator", "substrate"}, Start: []float64{0.5, 3},
		Rate: paced(func(dst, s []float64, _ float64) {
			autocatalysis := s[0] * s[0] * s[1]
			dst[0] = supply + autocatalysis - (conversion+1)*s[0]
			dst[1] = conversion*s[0] - autocatalysis
		}, 3.5),
	}
}

// shifting is a self-excited oscillator whose spring is soft and stiff by turns.
func shifting() systems.System {
	const excitation, soft, stiff = 0.6, 1, 2.5
	return systems.System{
		Name: "shifting", Channels: []string{"position", "velocity"}, Start: []float64{2, 0},
		Rate: paced(func(dst, s []float64, t float64) {
			stiffness := float64(soft)
			if math.Mod(t/shiftEvery.Seconds(), 2) >= 1 {
				stiffness = stiff
			}
			dst[0] = s[1]
			dst[1] = excitation*(1-s[0]*s[0])*s[1] - stiffness*s[0]
		}, 4),
	}
}

// thermostat is a room and its heater, which a sluggish controller keeps swinging about the set-point.
func thermostat() systems.System {
	const setPoint, heaterMean, excitation = 21, 45, 0.8
	return systems.System{
		Name: "thermostat", Channels: []string{"room", "heater"}, Start: []float64{setPoint + 2, heaterMean},
		Rate: paced(func(dst, s []float64, _ float64) {
			room, heater := s[0]-setPoint, s[1]-heaterMean
			dst[0] = heater
			dst[1] = excitation*(1-room*room)*heater - room
		}, 4),
	}
}

// demand is the load of an office in kW, which follows its working hours and the heat. Time 0 is a Monday's midnight.
func demand() systems.System {
	const (
		idle, working, weekendShare, lunchDip = 40, 80, 0.2, 0.25
		coolsAbove, perDegree                 = 18, 2.5
		lagSeconds                            = 1800
	)
	return systems.System{
		Name: "demand", Channels: []string{"load"}, Start: []float64{idle},
		Rate: func(dst, s []float64, t float64) {
			days := t / day.Seconds()
			hour := 24 * math.Mod(days, 1)
			open := (math.Tanh(hour-7.5) - math.Tanh((hour-18)/1.5)) / 2 * (1 - lunchDip*math.Exp(-(hour-12.5)*(hour-12.5)))
			if math.Mod(days, 7) >= 5 {
				open *= weekendShare
			}
			dst[0] = (idle + working*open + perDegree*max(outdoor(t)-coolsAbove, 0) - s[0]) / lagSeconds
		},
	}
}
