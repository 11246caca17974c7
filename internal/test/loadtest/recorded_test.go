package loadtest

import (
	"math"
	"math/rand/v2"
	"time"
)

// These kinds look like recordings: they follow the clock and the weather, are rounded, and have spikes and holes.

const (
	buildingStep = 30 * time.Minute
	// holeChance and spikeChance are for each reading.
	holeChance, spikeChance = 0.003, 0.002
	wideChannels            = 16
)

// lingering returns noise of unit variance that forgets itself over so many samples.
func lingering(random *rand.Rand, samples float64) func() float64 {
	kept, value := math.Exp(-1/samples), 0.0
	return func() float64 {
		value = kept*value + math.Sqrt(1-kept*kept)*random.NormFloat64()
		return value
	}
}

// asRecorded gives a reading a meter's faults, with its noise and its resolution.
func asRecorded(random *rand.Rand, value, noise float64) float64 {
	switch chance := random.Float64(); {
	case chance < holeChance:
		return math.NaN()
	case chance < holeChance+spikeChance:
		value += 20 * noise
	}
	resolution := math.Pow(10, math.Floor(math.Log10(noise)))
	return resolution * math.Round((value+noise*random.NormFloat64())/resolution)
}

// building is an office's load, the outdoor temperature and the sunlight, every half hour.
func building() source {
	random, at := rand.New(rand.NewPCG(3, 4)), -buildingStep
	spell, cloud, busy := lingering(random, 200), lingering(random, 12), lingering(random, 20)
	return func() (int64, []float64) {
		at += buildingStep
		now := time.Unix(0, epoch+int64(at)).UTC()
		hour := float64(now.Hour()) + float64(now.Minute())/60
		sun := max(math.Sin(math.Pi*(hour-6)/12), 0) * 800 / (1 + math.Exp(2*cloud()))
		outdoor := 12 - 4*math.Cos(2*math.Pi*(hour-3)/24) + 5*spell()
		open := (math.Tanh(hour-7.5) - math.Tanh((hour-18)/1.5)) / 2
		if day := now.Weekday(); day == time.Saturday || day == time.Sunday {
			open /= 5
		}
		load := 40 + 70*open*(1+busy()/10) + 2*max(14-outdoor, 0) + 3*max(outdoor-20, 0) - sun/80
		return int64(at), []float64{asRecorded(random, load, 1.5), asRecorded(random, outdoor, 0.15), math.Round(sun)}
	}
}

// plant is many probes of one process, every five minutes. Each has its share of a daily swing and
// of two slow disturbances, and a wander of its own.
func plant() source {
	const step = 5 * time.Minute
	random, at := rand.New(rand.NewPCG(5, 6)), -step
	slow, quick := lingering(random, 500), lingering(random, 40)
	var (
		shares [wideChannels][3]float64
		own    [wideChannels]func() float64
	)
	for c := range wideChannels {
		shares[c], own[c] = [3]float64{random.Float64(), random.NormFloat64(), random.NormFloat64() / 2}, lingering(random, 100)
	}
	return func() (int64, []float64) {
		at += step
		daily, a, b := math.Sin(2*math.Pi*at.Hours()/24), slow(), quick()
		readings := make([]float64, wideChannels)
		for c, share := range shares {
			readings[c] = asRecorded(random, 50+share[0]*daily+share[1]*a+share[2]*b+own[c]()/5, 0.1)
		}
		return int64(at), readings
	}
}
