package fit

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/rknnd/rknnd/internal/model"
	"github.com/rknnd/rknnd/internal/model/field"
)

// nameLatents names the latent channels of a model's groups, with names that no channel has.
// One is a drive if its equation reads no measured channel, and otherwise hidden.
func (f *fit) nameLatents(found []*candidate) {
	taken := f.namesInUse()
	for _, c := range found {
		for k := 0; c.kept != nil && k < len(c.kept.Latent); k++ {
			taken[c.kept.Latent[k]] = true
		}
	}
	for _, c := range found {
		if c.kept != nil || !c.usable() {
			continue
		}
		fitted := c.solution.Field
		c.frame.Latent = nil
		for channel := fitted.Measured(); channel < fitted.Channels; channel++ {
			kind := "drive"
			if readsMeasured(fitted, channel) {
				kind = "hidden"
			}
			c.frame.Latent = append(c.frame.Latent, freeName(kind, taken))
		}
	}
}

func readsMeasured(f *field.Field, channel int) bool {
	measured := func(feature int) bool {
		return feature < f.Features() && (feature >= f.States() || feature%f.Channels < f.Measured())
	}
	for t, term := range f.Terms {
		if term.Channel == channel && f.Weights[t] != 0 && slices.ContainsFunc(term.Factors[:], measured) {
			return true
		}
	}
	const negligibleWeight = 1e-3
	return slices.ContainsFunc(f.Outer()[channel*f.Hidden:][:f.Hidden], func(w float64) bool { return math.Abs(w) > negligibleWeight })
}

// addLatents adds the candidate's smoothed states that are never read, by name.
func (c *candidate) addLatents(dst map[string][]float64) {
	if c.smoothed == nil {
		return
	}
	f := c.solution.Field
	for k, unit := range c.frame.StateUnits(f.Order) {
		if k%f.Channels < f.Measured() {
			continue
		}
		for _, node := range c.nodeOf {
			dst[unit.Name] = append(dst[unit.Name], unit.Out(c.smoothed[node*f.States()+k]))
		}
	}
}

// freeName takes the first of kind_1, kind_2 and so on that is not taken.
func freeName(kind string, taken map[string]bool) string {
	for number := 1; ; number++ {
		if name := fmt.Sprintf("%s_%d", kind, number); !taken[name] {
			taken[name] = true
			return name
		}
	}
}

// namesInUse returns the names of the channels, and those that other fits have taken.
func (f *fit) namesInUse() map[string]bool {
	taken := map[string]bool{}
	maps.Copy(taken, f.taken)
	for _, id := range f.ids {
		taken[id.Name] = true
	}
	return taken
}

// takeLatentNames adds those of a model that may be nil to a set, and returns it.
func takeLatentNames(taken map[string]bool, m *model.Model) map[string]bool {
	for _, g := range m.AllGroups() {
		for _, name := range g.Latent {
			taken[name] = true
		}
	}
	return taken
}
