package baseline

import "math"

// index returns 0 for departures above the expectation, and 1 for those below.
func index(departure float64) int { return int(math.Float64bits(departure) >> 63) }

// extremes sums up a stretch of means.
type extremes struct {
	// Steps counts the means that were taken as normal, and Low and High are their range.
	Steps     int64
	Low, High float64
	// Peaks holds, for each side, the two largest departures that belong to different blocks.
	Peaks [2][2]float64
}

func (e *extremes) addMean(mean float64) {
	if e.Steps == 0 || mean < e.Low {
		e.Low = mean
	}
	if e.Steps == 0 || mean > e.High {
		e.High = mean
	}
	e.Steps++
}

func (e *extremes) merge(other *extremes) {
	if other.Steps > 0 {
		e.addMean(other.Low)
		e.addMean(other.High)
		e.Steps += other.Steps - 2
	}
	for side, theirs := range other.Peaks {
		ours := e.Peaks[side]
		e.Peaks[side] = [2]float64{max(ours[0], theirs[0]), max(min(ours[0], theirs[0]), ours[1], theirs[1])}
	}
}

// The first epoch has firstEpoch values, and each is at most epochGrowth times as long as all
// before it. So what a series did as it started up is soon forgotten.
const firstEpoch, epochGrowth = 64, 15

// A tail remembers the extremes of the last one to two epochs, and sets the limits by them.
type tail struct {
	// Block is the stretch under way. For a steady series it then waits as Pending for as long again.
	Block, Pending extremes
	// Epochs holds the one under way, which began at count Began, and the one before.
	Epochs [2]extremes
	Began  int64
	// Limits has one for each side, or 0 until enough windows have been seen.
	Limits [2]float64
}

func (t *tail) known() extremes {
	both := t.Epochs[0]
	both.merge(&t.Epochs[1])
	return both
}

func (t *tail) outside(mean float64) bool {
	known := t.known()
	return mean < known.Low || mean > known.High
}

func (t *tail) closeBlock(at *moment) (known extremes) {
	if at.count-t.Began >= min(at.epoch, max(firstEpoch, epochGrowth*t.Began)) {
		t.Epochs, t.Began = [2]extremes{1: t.Epochs[0]}, at.count
	}
	if at.steady {
		t.Block, t.Pending = t.Pending, t.Block
	}
	t.Epochs[0].merge(&t.Block)
	t.Block = extremes{}
	return t.known()
}

const (
	// rarity is the number of values in which normal noise passes one limit once.
	rarity = 1e5
	// A limit from m independent windows is widened by 1 + fewWindows/m, and needs nearly that many.
	fewWindows = 6
	// One from n values is also widened by 1 + (fewValues/n)²: a series has shown few of its ways by then.
	fewValues = 150
	// alike is the share of a window that counts as a repeat of the one before, if φ is 1. It is
	// nearly all for a steady series, whose expectation does not allow for the one before.
	alike, steadyAlike = 0.8, 0.97
	// otherSide is the least share of one side's limit that the other has.
	otherSide = 0.6
	// rounding is the share of a level below which a departure is an error of arithmetic.
	rounding = 1e-12
)

// setLimits extrapolates from the peaks. In a normal tail, the size that is passed with probability p goes
// with √ln(1/p). The second largest of m windows is passed with p = 2/(m+1), and a limit with p = window/rarity.
//
// The largest peak is left out, so that one fault does not hide the next. A steady series uses it
// all the same, as its long blocks give few peaks.
func (t *tail) setLimits(at *moment, known *extremes, fit *regression) {
	window, values := float64(at.window()), float64(fit.Count*at.stride())
	windows := min(values, 1.5*float64(at.epoch)) / window // the mean length of one to two epochs
	if windows < fewWindows-1 {
		return
	}
	factor := math.Sqrt(math.Log(rarity/window) / math.Log((windows+1)/2))
	independent := windows * (1 - alike*fit.Slope)
	if at.steady {
		independent = windows * (1 - steadyAlike*fit.Slope)
	}
	factor *= (1 + fewWindows/independent) * (1 + fewValues*fewValues/(values*values))
	rank := 1
	if at.steady || windows < 2*parts {
		rank = 0
	}
	above, below := known.Peaks[0][rank], known.Peaks[1][rank]
	least := rounding*math.Abs(fit.Mean) + 1/largest
	t.Limits = [2]float64{factor * max(above, otherSide*below, least), factor * max(below, otherSide*above, least)}
}
