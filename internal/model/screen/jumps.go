package screen

import (
	"math"

	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A noisy reading is ordinary, an outlier or a step. With e its innovation,
//
//	p(reading) = p(reading | the predictors) + (outlier rate + step rate) · p(e | jump).
//
// It is a jump if the second term is the larger. An outlier and a step look the same at first, so the
// channel's past jumps of like size give the odds. The filter's next readings decide.

const (
	// A new channel counts as having had these many outliers and steps in priorReadings.
	priorOutliers, priorSteps, priorReadings = 0.5, 0.05, 500.0
	// likeness is the standard deviation of the logarithm of sizes that are alike.
	likeness = 0.4
)

// Jumps is what a channel has learned of its outliers and steps. The zero value is ready.
type Jumps struct {
	// Readings, Outliers and Steps are faded counts.
	Readings    float64 `msgpack:"Readings"`
	Outliers    float64 `msgpack:"Spikes"`
	Steps       float64 `msgpack:"Steps"`
	LargestStep float64 `msgpack:"LargestStep"`
	// Past is a ring of the last of that many Recorded jumps.
	Past     [24]jump `msgpack:"Past"`
	Recorded uint     `msgpack:"Surprises"`
}

type jump struct {
	Size float64 `msgpack:"Size"`
	Step bool    `msgpack:"Step"`
}

// AddReading counts a reading.
func (j *Jumps) AddReading() {
	const fade = 1 - 1/longMemory
	j.Readings, j.Outliers, j.Steps = fade*j.Readings+1, fade*j.Outliers, fade*j.Steps
}

// AddStep counts a step.
func (j *Jumps) AddStep(size float64) {
	j.Steps, j.LargestStep = j.Steps+1, max(j.LargestStep/2, math.Abs(size))
	j.Record(size, true)
}

// AddOutliers counts a run of outliers, by the size of the first.
func (j *Jumps) AddOutliers(size float64, count int) {
	j.Outliers += float64(count)
	j.Record(size, false)
}

// Record gives a jump a vote on later ones, and leaves the rates alone.
func (j *Jumps) Record(size float64, step bool) {
	j.Past[j.Recorded%uint(len(j.Past))] = jump{size, step}
	j.Recorded++
}

// Rate returns the chance that a reading is a jump.
func (j *Jumps) Rate() float64 {
	return (j.Outliers + j.Steps + priorOutliers) / (j.Readings + priorReadings)
}

// Density returns Rate · p(e | jump), times √(2π). Sizes are spread evenly in their logarithm, from least up.
func (j *Jumps) Density(e, least float64) float64 {
	const scale = 0.3 // √(2π) / (2·ln 50), for both signs and sizes that range over a factor of 50
	return j.Rate() * scale / max(math.Abs(e), least)
}

// LikeOutliers returns what the past outliers of about that size add to Density.
func (j *Jumps) LikeOutliers(e float64) float64 {
	_, outliers := j.votes(e)
	return outliers / (j.Readings + priorReadings) / (likeness * math.Abs(e))
}

// StepOdds returns the odds that a jump of that size is a step. Each past one of like size is a vote,
// and one of any size a small part of a vote.
func (j *Jumps) StepOdds(e float64) float64 {
	const anySize = 0.1
	steps, outliers := j.votes(e)
	return (steps + priorSteps + anySize*j.Steps) / (outliers + priorOutliers + anySize*j.Outliers)
}

func (j *Jumps) votes(e float64) (steps, outliers float64) {
	for _, past := range j.Past[:min(j.Recorded, uint(len(j.Past)))] {
		apart := math.Log(math.Abs(e/past.Size)) / likeness
		if vote := linalg.Clamp(math.Exp(-apart*apart/2), 0, 1); past.Step {
			steps += vote
		} else {
			outliers += vote
		}
	}
	return steps, outliers
}
