package peers_test

import (
	"math"
	"testing"

	"github.com/rknnd/rknnd/internal/forecast/peers"
)

// slide moves a channel by 1, its own spread, over 100 rows.
func slide(channel int) func(int, []float64) {
	return func(row int, readings []float64) { readings[channel] += min(float64(row)/100, 1) }
}

// moved keeps channel 1 where a slide has left it.
func moved(_ int, readings []float64) { readings[1]++ }

// departure returns a channel's mean evidence over 100 rows.
func departure(t *testing.T, s *sensor, channel int, edit func(int, []float64)) (mean float64) {
	t.Helper()
	for range 100 {
		s.run(1, edit)
		e, ok := s.Evidence(channel)
		if !ok || e.Time != s.time-second {
			t.Fatalf("evidence is %+v, %v at %d", e, ok, s.time)
		}
		mean += (e.Reading - e.Expected) / 100
	}
	return mean
}

func TestEvidenceIsAsSureAsItSays(t *testing.T) {
	s := trained(1)
	var squares float64
	for range 3000 {
		s.run(1, nil)
		e, _ := s.Evidence(0)
		squares += square((e.Reading-e.Expected)/e.SD) / 3000
	}
	within(t, "the mean squared score", squares, 0.7, 1.3)
	s.run(1, func(_ int, readings []float64) { readings[0] = math.NaN() })
	if _, ok := s.Evidence(0); ok {
		t.Error("a sample without a reading brought evidence")
	}
}

func TestTheChannelThatMovedIsBlamed(t *testing.T) {
	s := trained(2)
	s.run(100, slide(2))
	for channel := range 4 {
		verdict, rival := s.Blame(channel)
		if channel == 2 && verdict != peers.Self || channel != 2 && verdict == peers.Self {
			t.Errorf("channel %d has the verdict %v, with the rival %s", channel, verdict, rival)
		}
	}
}

func TestTwinsCannotBeToldApart(t *testing.T) {
	s := newSensor(newWorld(3, 0.1, 0.05, 0, 0), 2)
	s.run(1500, nil)
	s.run(100, slide(1))
	for channel, twin := range []string{"c1", "c0"} {
		if verdict, rival := s.Blame(channel); verdict != peers.Unsure || rival != twin {
			t.Errorf("channel %d has the verdict %v, with the rival %s", channel, verdict, rival)
		}
		s.Distrust(channel, true)
	}
	s.run(500, moved)
	within(t, "the departure while both are in doubt", departure(t, s, 1, moved), 0.6, 1.2)
}

func TestADriftIsNeitherLearnedNorSpread(t *testing.T) {
	s := trained(4)
	s.run(60, slide(1))
	s.Distrust(1, true)
	s.run(3000, moved)
	within(t, "its departure", departure(t, s, 1, moved), 0.75, 1.2)
	within(t, "a peer's departure", departure(t, s, 0, moved), -0.2, 0.2)

	s.Rebase(1)
	s.Distrust(1, false)
	within(t, "its departure from the new normal", departure(t, s, 1, moved), -0.3, 0.3)
	within(t, "a peer's departure then", departure(t, s, 0, moved), -0.2, 0.2)
}

func TestAReplacedChannelStartsAfresh(t *testing.T) {
	s := trained(5)
	s.Distrust(1, true)
	s.Replace(1)
	replaced := func(_ int, readings []float64) { readings[1] = 100 - 3*readings[1] }
	within(t, "a peer's departure", departure(t, s, 0, replaced), -0.2, 0.2)
	s.run(500, replaced)
	within(t, "its own departure", departure(t, s, 1, replaced), -0.6, 0.6)
}

func TestAnotherSensorsDriftIsLeftOut(t *testing.T) {
	departure := func(offset float64, told bool) (mean float64) {
		s, all := newSensor(newWorld(6, 0.1, 0.05, 0, 0, 0, 0), 1), newStore(3)
		s.SetOthers(all)
		others(s, all, 2000)
		all[0].drifting = told
		for row := range 300 {
			_, readings := s.world.next()
			readings[1] += offset * min(float64(row)/100, 1)
			s.observe(readings)
			all.put(s.time, readings[1:])
			if e, _ := s.Evidence(0); row >= 200 {
				mean += (e.Reading - e.Expected) / 100
			}
		}
		return mean
	}
	within(t, "the pull of a slight drift that its sensor tells of", departure(0.6, true)-departure(0, true), -0.01, 0.01)
	within(t, "the pull of a gross one on another instance", departure(3, false)-departure(0, false), -0.1, 0.1)
}

func TestGapsAreFilledThroughADrift(t *testing.T) {
	for name, drifting := range map[string]int{"of the channel": 0, "of its only peer": 1} {
		t.Run(name, func(t *testing.T) {
			s := newSensor(newWorld(7, 0.1, 0.05, 0, 0), 2)
			s.run(1500, nil)
			s.Distrust(drifting, true)
			reversed := func(_ bool, readings []float64) { // the peer's relation changes for good
				if readings[1] += 0.5; drifting == 0 {
					readings[1] = 40 - readings[1]
				}
			}
			s.gaps(reversed)
			got := s.gaps(reversed)
			within(t, "the error over that alone", got.with/got.without, 0, 0.2)
		})
	}
}

func TestATwinsWildSpellLeavesNoMark(t *testing.T) {
	s := newSensor(newWorld(8, 0.1, 0.05, 0, 0), 2)
	s.run(1500, nil)
	s.run(400, func(row int, readings []float64) {
		readings[1] = 3300
		s.Distrust(1, row > 1)
	})
	s.run(20, nil)
	s.Distrust(1, false)
	s.run(1, nil) // evidence is a reading late
	var squares float64
	for range 10 {
		squares += square(departure(t, s, 0, nil)) / 10
	}
	within(t, "the other twin's departure afterwards", math.Sqrt(squares), 0, 0.25)
}

func TestAPeerThatHasStrayedBeforeIsBlamedForAStep(t *testing.T) {
	s := newSensor(newWorld(9, 0.02, 0.15, 0, 0, 0, 0), 4)
	s.run(4000, func(row int, readings []float64) { readings[1] += 0.6 * math.Sin(float64(row)/200) })
	s.run(1000, nil)
	s.run(8, moved)
	for row := range 40 {
		s.run(1, moved)
		if verdict, rival := s.Blame(0); verdict != peers.Other || rival != "c1" {
			t.Fatalf("%d rows on, the verdict is %v, with the rival %s", row, verdict, rival)
		}
	}
}

func TestEvidenceIsInDoubtWithoutTheBestPeer(t *testing.T) {
	s := newSensor(newWorld(1, 0.1, 0.05, 0, 0, 0), 3)
	noisy := func(_ int, readings []float64) { readings[2] += 0.5 * s.world.rng.NormFloat64() }
	s.run(1500, noisy)
	if e, _ := s.Evidence(0); e.Doubt != 0 {
		t.Errorf("with all peers the doubt is %g", e.Doubt)
	}
	s.Distrust(1, true)
	s.run(5, noisy)
	e, _ := s.Evidence(0)
	within(t, "the doubt", e.Doubt, 1.5, 8)
}
