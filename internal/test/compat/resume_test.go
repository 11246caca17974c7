package compat

import (
	"fmt"
	"math"
	"path"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/estimator"
)

// Later releases may filter and forecast better, so what follows a restart need only be close.
const (
	// These are root mean squares, in standard deviations of the noise.
	stateTolerance, forecastTolerance = 0.2, 0.5
	// spreadTolerance is for the logarithm of a state's deviation, and of a band's width.
	spreadTolerance = 0.3
)

// A resumption is what a stage published for a sensor that it took up from a store.
type resumption struct {
	Status   leaves
	States   []leaves
	Forecast leaves    // after those states
	Outlooks []outlook `json:",omitempty"`
}

// stateOf returns those keys of a state that are compared.
func stateOf(t *testing.T, message []byte) leaves {
	t.Helper()
	return leavesOf(t, message).only(func(key string) bool { return !strings.Contains(key, "_") || strings.HasSuffix(key, "_sd") })
}

func (r resumption) compare(t *testing.T, s sensor, then resumption) {
	t.Helper()
	compareStatus(t, r.Status, then.Status, s)
	if len(r.States) != len(then.States) {
		t.Fatalf("%d states, where the release gave %d", len(r.States), len(then.States))
	}
	for n, state := range then.States {
		wantAll(t, fmt.Sprint("state ", n), r.States[n], state.only(func(key string) bool {
			return key == "time" || key == "late" || key == "model" && !s.seasonal()
		}))
	}
	wantAll(t, "forecast", r.Forecast, then.Forecast.only(func(key string) bool { return path.Ext(key) == ".time" || path.Ext(key) == ".issued" }))
	wantOutlooks(t, s, r.Outlooks, then.Outlooks)
	if s.seasonal() {
		wantStatesAsTrue(t, s, r.States, then.States)
	} else {
		r.wantClose(t, s, then)
	}
}

func (r resumption) wantClose(t *testing.T, s sensor, then resumption) {
	t.Helper()
	var states, deviations, forecasts, bands distance
	var score, thenScore float64
	truths := s.truths()
	for i, c := range s.channels {
		if c.Role == estimator.Input {
			continue
		}
		for n, state := range then.States {
			states.add(shortWay(c, r.States[n].number(c.Name)-state.number(c.Name)) / s.noise())
			if now, was := r.States[n].number(c.Name+"_sd"), state.number(c.Name+"_sd"); was != 0 { // it is 0 for a clipped reading
				deviations.add(math.Log(now / uncollapsed(was, now, s)))
			}
		}
		for key := range then.Forecast.only(func(key string) bool { return path.Ext(key) == "."+c.Name }) {
			width := func(l leaves) float64 { return l.number(key+"_hi") - l.number(key+"_lo") }
			// Far ahead of a weak model, the band is the measure and not the noise.
			forecasts.add(shortWay(c, r.Forecast.number(key)-then.Forecast.number(key)) / max(s.noise(), width(then.Forecast)/4))
			bands.add(math.Log(width(r.Forecast) / width(then.Forecast)))
			truth := truths.Row(s.sampleAt(then.Forecast.number(strings.TrimSuffix(key, c.Name) + "time")))[i]
			// The expected log loss of a reading, under the normal distribution that has the band.
			logLoss := func(l leaves) float64 {
				sd := width(l) / 4
				return math.Log(sd) + math.Pow(math.Hypot(shortWay(c, l.number(key)-truth), s.noise())/sd, 2)/2
			}
			score, thenScore = score+logLoss(r.Forecast), thenScore+logLoss(then.Forecast)
		}
	}
	states.want(t, "the states", stateTolerance)
	deviations.want(t, "their deviations", spreadTolerance)
	forecasts.want(t, "the forecasts", forecastTolerance)
	if !(score < thenScore) { // a band may narrow as far as the truth bears that out
		bands.want(t, "their bands", spreadTolerance)
	}
}

// uncollapsed returns the deviation that the release gave. Its estimate of the noise could collapse on
// a fast channel; there it returns today's, as far as that lies between the release's and the true noise.
func uncollapsed(then, now float64, s sensor) float64 {
	if then > 0 && then < s.noise()/100 {
		return min(max(now, then), s.noise())
	}
	return then
}

// compareStatus demands the same counts and structure, and nearly the same records.
func compareStatus(t *testing.T, got, then leaves, s sensor) {
	t.Helper()
	const recordTolerance = 0.05
	isRecord := func(key string) bool {
		return strings.Contains(key, "skill") || path.Ext(key) == ".coverage" || path.Ext(key) == ".noise_sd"
	}
	isProse := func(key string) bool {
		return strings.HasPrefix(key, "warnings") || path.Ext(key) == ".verdict_reason" || path.Ext(key) == ".detail"
	}
	// The releases called a channel on-off if it only saturated now and then.
	saturates := func(key string) bool { return s.ceiling > 0 && path.Ext(key) == ".kind" }
	wantAll(t, "status", got, then.only(func(key string) bool { return !isRecord(key) && !isProse(key) && !saturates(key) }))
	for key := range then.only(isRecord) {
		want, tolerance := then.number(key), recordTolerance
		if path.Ext(key) == ".noise_sd" {
			want = uncollapsed(want, got.number(key), s)
			tolerance *= want
		}
		if !(math.Abs(got.number(key)-want) <= tolerance) {
			t.Errorf("status: %s is %v, and was %v", key, got[key], then[key])
		}
	}
}
