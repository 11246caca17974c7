// Package analogue forecasts a channel by what followed the stretches of its past that are most
// like the present one (Lorenz, "Atmospheric predictability as revealed by naturally occurring
// analogues", 1969). It holds waveforms that a field with few states cannot.
package analogue

import (
	"math"

	"github.com/rknnd/rknnd/internal/forecast/history"
	"github.com/rknnd/rknnd/internal/num/kernel"
)

const (
	// capacity is the number of values that are searched.
	capacity = history.Capacity
	// A stretch is shortest·2^k values long, for k below lengths. At most mostTaps of them are compared.
	shortest, lengths, mostTaps = 16, 5, 32
	// fading is the logarithm of how much more a stretch's last value counts than its first.
	fading = 2.0
	// shifted is the share of a difference in level that is taken for no difference.
	shifted = 0.7
	// neighbours is the number of stretches that are averaged, and leastLag how far back the nearest lies.
	neighbours, leastLag = 12, 32
	// trialLead is how far ahead the lengths are compared, and trialMemory over how many trials.
	trialLead, trialMemory = 48, 64
)

// A History holds a channel's last values, and which length of stretch suits them. The zero value is empty.
type History struct {
	history.Ring `msgpack:",inline"`
	// Losses holds each length's mean error in Trials trials, as a share of that of all lengths.
	Losses [lengths]float32 `msgpack:"losses"`
	Trials uint32           `msgpack:"trials"`
}

// Ready reports whether there is enough to search.
func (h *History) Ready() bool { return len(h.Values) >= 4*(leastLag+trialLead) }

// A search holds the values in order, less the newest so that their squares keep their precision.
type search struct {
	values, squares [capacity]float32
}

func (s *search) load(h *History) (newest float32) {
	older, newer := h.Values[h.Next:], h.Values[:h.Next]
	newest = h.Values[(h.Next+len(h.Values)-1)%len(h.Values)]
	for k, v := range older {
		s.values[k] = v - newest
	}
	for k, v := range newer {
		s.values[len(older)+k] = v - newest
	}
	kernel.Mul32(s.squares[:len(h.Values)], s.values[:], s.values[:])
	return newest
}

// A match is a stretch that ended lag values before the present one, and lay offset above it.
type match struct {
	lag                      int
	distance, offset, weight float32
}

// nearest returns the best matches for the stretch of that length that ends the first n values.
// Of stretches that overlap in phase, only the best counts.
func (s *search) nearest(found *[neighbours]match, n, length int) []match {
	taps := min(length, mostTaps)
	stride := length / taps
	reach := (taps - 1) * stride
	count := n - reach - leastLag
	if count < 3 {
		return nil
	}
	// With weights w that sum to 1, the distance of x from the present stretch q is
	// Σw·x² − 2Σw·q·x + Σw·q² − shifted·(Σw·x − Σw·q)².
	var kernels [2 * mostTaps]float32
	var total, mean, square float32
	growth, w := float32(math.Exp(fading/float64(taps))), float32(1)
	for k := range taps {
		kernels[k], total, w = w, total+w, w*growth
	}
	for k := range taps {
		w, q := kernels[k]/total, s.values[n-1-reach+k*stride]
		kernels[k], kernels[mostTaps+k], mean, square = w, -2*w*q, mean+w*q, square+w*q*q
	}
	for k, w := range kernels[:taps] {
		kernels[mostTaps+k] += 2 * shifted * mean * w
	}
	var sums [3 * capacity]float32
	means, distances, squaredMeans := sums[:count], sums[capacity:][:count], sums[2*capacity:][:count]
	kernel.Gemm32(2, count, taps, kernels[:], mostTaps, 1, s.values[:], stride, sums[:], capacity, false)
	kernel.Gemm32(1, count, taps, kernels[:], mostTaps, 1, s.squares[:], stride, distances, capacity, true)
	kernel.Mul32(squaredMeans, means, means)
	kernel.Gemm32(1, count, 1, []float32{-shifted}, 0, 0, squaredMeans, 0, distances, capacity, true)

	// The distances lack the terms in q alone. A signal that wanders is most like its recent past. Starting there, few later stretches get in.
	matches, worst := found[:0], float32(math.MaxFloat32)
	for k := count - 2; k > 0; k-- {
		d := distances[k]
		if !(d <= worst && d < distances[k-1] && d <= distances[k+1]) {
			continue
		}
		at := min(len(matches), neighbours-1)
		for matches = found[:at+1]; at > 0 && matches[at-1].distance >= d; at-- {
			matches[at] = matches[at-1]
		}
		matches[at] = match{lag: n - reach - k - 1, distance: d, offset: shifted * (means[k] - mean)}
		if len(matches) == neighbours {
			worst = matches[neighbours-1].distance
		}
	}
	for k := range matches {
		matches[k].distance += square - shifted*mean*mean
	}
	weigh(matches, square)
	return matches
}

// weigh gives matches weights that sum to 1, and fall with the square of their distance.
func weigh(matches []match, square float32) {
	var total float32
	rounding := 1e-6*square + math.SmallestNonzeroFloat32
	for k := range matches {
		ratio := max(matches[0].distance, rounding) / max(matches[k].distance, rounding)
		matches[k].weight, total = ratio*ratio, total+ratio*ratio
	}
	for k := range matches {
		matches[k].weight /= total
	}
}

// follow returns the mean of what came that many values after the matches. One that runs into the
// present starts again, since the present is like its start.
func (s *search) follow(matches []match, n int, lead float64) float64 {
	const farthest = 1 << 30
	lead = min(lead, farthest)
	whole := int(lead)
	share := float32(lead - float64(whole))
	var sum float32
	for _, m := range matches {
		step := whole
		if step >= m.lag {
			step %= m.lag
		}
		pair := s.values[n-1-m.lag+step:]
		sum += m.weight * (pair[0] + share*(pair[1]-pair[0]) - m.offset)
	}
	return float64(sum)
}

// Path writes the forecast at each lead, counted in steps from the newest value. It reports whether
// there is one. The History must be Ready.
func (h *History) Path(dst, leads []float64) bool {
	var s search
	var found [neighbours]match
	newest, n := float64(s.load(h)), len(h.Values)
	matches := s.nearest(&found, n, shortest<<h.best())
	if len(matches) == 0 {
		return false
	}
	for k, lead := range leads {
		dst[k] = newest + s.follow(matches, n, lead)
	}
	return true
}

// best returns the index of the length that has done best, and of a middling one before any trial.
func (h *History) best() int {
	best := 1
	for k, loss := range h.Losses {
		if loss < h.Losses[best] {
			best = k
		}
	}
	return best
}

// Tune tries each length on the newest values, from the time before them. The History must be Ready.
func (h *History) Tune() {
	var s search
	var found [neighbours]match
	var losses [lengths]float64
	var total float64
	s.load(h)
	n := len(h.Values) - trialLead
	for k := range losses {
		matches := s.nearest(&found, n, shortest<<k)
		for lead := 2; lead <= trialLead; lead += 2 {
			e := s.follow(matches, n, float64(lead)) - float64(s.values[n-1+lead])
			losses[k] += e * e
		}
		total += losses[k]
	}
	if !(total > 0 && total <= math.MaxFloat64) {
		return
	}
	// Trial n has the weight n. Long stretches lose the early ones, for want of a past to be found in.
	h.Trials++
	gain := max(2/float32(h.Trials+1), 1.0/trialMemory)
	for k, loss := range losses {
		h.Losses[k] += (float32(loss/total) - h.Losses[k]) * gain
	}
}
