package forecast

import (
	"github.com/rknnd/rknnd/internal/forecast/mixture"
	"github.com/rknnd/rknnd/internal/live"
)

// A predictor is one way to continue a channel. What it learns is part of the channel's past.
type predictor interface {
	// offers reports whether it has anything to say of the channel in hand.
	offers(q *query) bool
	// predict writes the moves from the query's start, in the channel's frame, at the first len(dst) leads.
	// From the first NaN on, its fallback speaks for it.
	predict(dst []float64, q *query)
}

// A fitter is a predictor that fits itself now and then. Every trial forecast gives it the chance.
type fitter interface{ fit(q *query) }

// The rows of predictors. Checkpoints count on their order, so a new one comes last.
const (
	byHolding = iota
	byRate
	byDrift
	byLocalMean
	byMean
	byCycles
	byField
	byAnalogy
	bySeasons
	byModelOnSeasons
	byAutoregression
	byYesterday
	byCoarseAutoregression
)

// predictors lists the members of the mixture. A costly one is worked out only as far as it has weight.
var predictors = [...]struct {
	predictor
	member mixture.Member
	costly bool
}{
	byHolding:              {holding{}, mixture.Member{Name: "hold"}, false},
	byRate:                 {rate{}, mixture.Member{Name: "rate", Fleeting: true}, false},
	byDrift:                {drift{}, mixture.Member{Name: "drift"}, false},
	byLocalMean:            {mean{octaves: 1}, mixture.Member{Name: "local"}, false},
	byMean:                 {mean{octaves: 8}, mixture.Member{Name: "mean", Settled: true}, false},
	byCycles:               {model{live.ByCycles}, mixture.Member{Name: "cycles", Fallback: byMean, Waveform: true}, true},
	byField:                {model{live.ByField}, mixture.Member{Name: "field", Fallback: byMean, Waveform: true}, true},
	byAnalogy:              {analogy{}, mixture.Member{Name: "analogue", Fallback: byMean, Waveform: true, Price: 0.06}, true},
	bySeasons:              {seasons{}, mixture.Member{Name: "season", Waveform: true, Settled: true}, false},
	byModelOnSeasons:       {modelOnSeasons{}, mixture.Member{Name: "riding", Fallback: bySeasons, Waveform: true}, true},
	byAutoregression:       {linear{0}, mixture.Member{Name: "linear"}, false},
	byYesterday:            {yesterday{}, mixture.Member{Name: "yesterday", Waveform: true, Settled: true}, false},
	byCoarseAutoregression: {linear{1}, mixture.Member{Name: "coarse"}, false},
}

var blindMembers = func() *mixture.Members {
	var members []mixture.Member
	for _, p := range predictors {
		members = append(members, p.member)
	}
	return mixture.NewMembers(members)
}()

// always is embedded by the predictors that every channel has.
type always struct{}

func (always) offers(*query) bool { return true }
