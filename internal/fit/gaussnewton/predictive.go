package gaussnewton

import (
	"math"

	"github.com/rknnd/rknnd/internal/cores/parallel"
	"github.com/rknnd/rknnd/internal/model/ekf"
	"github.com/rknnd/rknnd/internal/num/linalg"
	"github.com/rknnd/rknnd/internal/num/statespace"
)

// audit finds how much a solution's deviance flatters it. That is linearised about the smoothed
// states, and where those are far from certain, a filter that knows no later reading does worse.
// It matters for a nonlinear field with unread states, and much process noise.
func (p *Problem) audit(s *Solution) {
	const (
		maxStep   = math.MaxFloat32 // the grid is fine enough
		uncertain = 0.03            // slack, per reading
	)
	if s.Failed() || s.Field.States() == p.Channels || s.Slack < uncertain*float64(p.Count()) || s.Field.Linear() {
		return
	}
	p.Meter.Add(ekf.StepWork * float64(len(s.States)))
	f, c := s.Field, p.Channels
	filter := ekf.NewFilter(ekf.NewStepper(f.NewEvaluator(), f.Shape, p.Tableau, maxStep), s.Noise.System(f.Shape))
	var deviance float64
	for j, dt := range p.Intervals {
		parallel.GiveWay(j, 256)
		if filter.Lost() || dt < 0 || !filter.Predict(p.Inputs[(j-1)*f.Inputs:], p.Inputs[j*f.Inputs:], dt) {
			filter.Forget()
			copy(filter.X, s.States[j*f.States():][:c])
		}
		for i, y := range p.Readings[j*c:][:c] {
			if math.IsNaN(y) {
				continue
			}
			r := s.Noise.Variance[i] + (s.Noise.Inflation[j*c+i]-1)*s.Noise.Total(i)
			if p.Relative != nil {
				r *= p.Relative[j*c+i]
			}
			_, variance := filter.System.Reading(filter.Gaussian, i)
			squared := filter.Observe(i, y, r, false)
			deviance += math.Log((variance+r)*statespace.Inflation(squared)) + min(squared, statespace.OutlierDeviations*statespace.OutlierDeviations)
		}
	}
	s.optimism = linalg.Clamp(deviance-s.Deviance, 0, math.MaxFloat32)
}
