// Package modes models many channels that move together, as a factor model:
//
//	reading[i] = Offset[i] + Σ Loadings[i][m]·mode[m] + noise[i]
//
// The modes are the principal components of the readings in units of their noise. A full row of
// readings therefore gives each mode with independent noise of variance about 1, and the modes can
// be filtered and fitted as channels of their own. All costs are linear in the channels.
package modes

import (
	"errors"
	"slices"

	"github.com/rknnd/rknnd/internal/num/kernel"
)

const (
	// Most bounds the modes of a sensor. A row costs their square for each channel.
	Most = 24
	// LeastChannels is one more than a field of their own can hold.
	LeastChannels = 7
)

// A Basis relates some channels to their modes.
type Basis struct {
	Channels []Channel `json:"channels"`
	// Variance is that of each mode when it was found, strongest first.
	Variance []float64 `json:"variance"`
}

// A Channel is one row of a Basis, in the channel's units.
type Channel struct {
	Name     string    `json:"name"`
	Offset   float64   `json:"offset"`
	Loadings []float64 `json:"loadings"`
	// Noise is the variance of a reading about the modes' sum. Bias is that of the true signal about
	// it: the error of the loadings, and slow moves of the channel's own.
	Noise float64 `json:"noise_variance"`
	Bias  float64 `json:"bias_variance"`
}

// Modes returns their number.
func (b *Basis) Modes() int { return len(b.Variance) }

// Value returns the channel at those modes.
func (c *Channel) Value(modes []float64) float64 { return c.Offset + c.Rate(modes) }

// Rate returns the channel's rate at those rates of the modes.
func (c *Channel) Rate(rates []float64) float64 { return kernel.Dot(c.Loadings, rates) }

// Variance returns that of the channel's signal, where the modes' errors are independent and have those variances.
func (c *Channel) Variance(variances []float64) float64 {
	sum := c.Bias
	for m, loading := range c.Loadings {
		sum += loading * loading * variances[m]
	}
	return sum
}

// leverage returns the channel's share in its own fitted value. The shares sum to about the number of modes.
func (c *Channel) leverage() float64 { return kernel.Dot(c.Loadings, c.Loadings) / c.Noise }

// Validate reports whether a basis that was read from a file is safe to run.
func (b *Basis) Validate() error {
	if b.Modes() == 0 || b.Modes() > min(Most, len(b.Channels)) || !(slices.Min(b.Variance) > 0) {
		return errors.New("the number of modes or their variance is out of range")
	}
	if slices.ContainsFunc(b.Channels, func(c Channel) bool { return len(c.Loadings) != b.Modes() || !(c.Noise > 0) || c.Bias < 0 }) {
		return errors.New("a channel's loadings or noise do not fit the modes")
	}
	return nil
}
