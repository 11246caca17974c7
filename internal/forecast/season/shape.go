package season

import (
	"math"

	"github.com/rknnd/rknnd/internal/forecast/packed"
	"github.com/rknnd/rknnd/internal/num/linalg"
)

// A shape holds, for each tick of a period, a quick and a slow mean of the value less the level.
type shape struct {
	Quick packed.Floats `msgpack:"quick"`
	Slow  packed.Floats `msgpack:"slow"`
	// Visits counts the values that each tick has had, up to 255.
	Visits   []uint8  `msgpack:"visits"`
	Evidence evidence `msgpack:"evidence"`
}

// rates are the shares of a new departure that the quick and the slow mean take, once they have settled.
type rates struct{ quick, slow float64 }

var shortRates, longRates = rates{0.35, 0.05}, rates{1, 0.15}

func (s *shape) allocate(period int) {
	s.Quick, s.Slow, s.Visits = make(packed.Floats, period), make(packed.Floats, period), make([]uint8, period)
}

// addHolidays makes room in a week's shape for an eighth day.
func (s *shape) addHolidays(p periods) {
	if n := p.long + p.short; len(s.Visits) < n {
		old := *s
		s.allocate(n)
		copy(s.Quick, old.Quick)
		copy(s.Slow, old.Slow)
		copy(s.Visits, old.Visits)
	}
}

// known returns the slot of a week's shape that speaks for a tick. A holiday starts out as a Sunday.
func (s *shape) known(p periods, tick int64) int {
	at := p.slot(tick)
	if at >= p.long && (at >= len(s.Visits) || s.Visits[at] == 0) {
		return at - p.long + sunday*p.short
	}
	return at
}

// learn takes a value at a phase. The slow mean takes a departure of at most limit, so that one
// odd day does not become part of the usual; and more if the quick mean shows that it recurs.
func (s *shape) learn(at int, value, limit float64, r rates) {
	if s.Visits[at] < math.MaxUint8 {
		s.Visits[at]++
	}
	even := 1 / float64(s.Visits[at])
	departure := value - float64(s.Slow[at])
	if s.Visits[at] > 1 {
		limit += 3 * math.Abs(float64(s.Quick[at]-s.Slow[at]))
		departure = linalg.Clamp(departure, -limit, limit)
	}
	s.Quick[at] += float32(max(r.quick, even) * (value - float64(s.Quick[at])))
	s.Slow[at] += float32(max(r.slow, even) * departure)
}

// centre turns the values of a first period, which ended at that phase, into a shape. The level
// that they are taken from is known only now, and has risen by that much meanwhile.
func (s *shape) centre(end int, level, rise float64) {
	period := len(s.Slow)
	for at, visits := range s.Visits {
		if age := phase(int64(end-at), period); visits > 0 {
			s.Slow[at] -= float32(level - rise*float64(age)/float64(period))
			s.Quick[at] = s.Slow[at]
		}
	}
}

func (s *shape) holds(period int) bool {
	return len(s.Quick) == period && len(s.Slow) == period && len(s.Visits) == period
}

// evidence tests whether a shape predicts the changes from one block of ticks to the next.
// Changes are nearly independent even where the level wanders, as the values themselves are not.
type evidence struct {
	// The sums over the block in hand, and the means over the one before, which ended at End.
	Actual        float64 `msgpack:"actual"`
	Predicted     float64 `msgpack:"predicted"`
	Ticks         float64 `msgpack:"ticks"`
	LastActual    float64 `msgpack:"last_actual"`
	LastPredicted float64 `msgpack:"last_predicted"`
	End           int64   `msgpack:"end"`
	// Faded sums of the products of actual and predicted changes, of the squares of those
	// products, and of the squares of each change.
	Products         float64 `msgpack:"products"`
	SquaredProducts  float64 `msgpack:"squared_products"`
	SquaredActual    float64 `msgpack:"squared_actual"`
	SquaredPredicted float64 `msgpack:"squared_predicted"`

	Likely bool `msgpack:"likely"`
	Found  bool `msgpack:"found"`
}

const (
	// evidenceMemory is in blocks: a month of a day's, or two of a week's.
	evidenceMemory = 340.0
	// A season is likely, found, and given up at these standard scores.
	likelyScore, foundScore, lapsedScore = 2.0, 3.6, 1.3
	// leastShare is the part of the changes' variance that a found season explains.
	leastShare = 0.05
)

// strong reports whether the shape is found, or is likely and explains half of the changes. A shape
// with one sharp feature is slow to reach a high score.
func (e *evidence) strong() bool {
	return e.Found || e.Likely && 2*(2*e.Products-e.SquaredPredicted) > e.SquaredActual
}

func (e *evidence) add(tick int64, block, actual, predicted float64) {
	if e.Actual, e.Predicted, e.Ticks = e.Actual+actual, e.Predicted+predicted, e.Ticks+1; e.Ticks < block {
		return
	}
	actual, predicted = e.Actual/e.Ticks, e.Predicted/e.Ticks
	if float64(tick-e.End) <= 2*e.Ticks {
		const fade = 1 - 1/evidenceMemory
		a, p := actual-e.LastActual, predicted-e.LastPredicted
		e.Products, e.SquaredProducts = fade*e.Products+a*p, fade*fade*e.SquaredProducts+a*p*a*p
		e.SquaredActual, e.SquaredPredicted = fade*e.SquaredActual+a*a, fade*e.SquaredPredicted+p*p
		score, gain := e.Products/math.Sqrt(e.SquaredProducts), (2*e.Products-e.SquaredPredicted)/e.SquaredActual
		e.Likely = score > likelyScore || e.Likely && score > lapsedScore
		e.Found = score > foundScore && gain > leastShare || e.Found && e.Likely && gain > 0
	}
	e.LastActual, e.LastPredicted, e.End = actual, predicted, tick
	e.Actual, e.Predicted, e.Ticks = 0, 0, 0
}
