package describe

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/stage/verdict"
	"github.com/rknnd/rknnd/window"
)

const skillNote = `vs filter, vs hold: the share of squared error saved in predicting the next reading, against a plain Kalman
filter and against the last value. The reading's own noise caps it, so the states gain far more than it shows.`

// FitNote explains the table that Channels gives.
const FitNote = skillNote + `
A fit is scored on the rows that it learned from, so it gives no verdict. rknnd replay predicts each row unseen,
as the daemon must, and says whether it is worth running.`

// ResidualNote explains the table that Residuals gives.
const ResidualNote = `A residual is a reading less its state. It is smaller than the noise where the state has to follow each reading.`

// Skill formats a skill as a signed percentage.
func Skill(skill float64) string { return fmt.Sprintf("%+d%%", verdict.Percent(skill)) }

// Channels tabulates each channel's noise and the model's skill on the data that it was fitted to.
// The first row is the header.
func Channels(result *estimator.Result, data window.Series) [][]string {
	rows := [][]string{{"channel", "noise sd", "memory", "vs filter", "vs hold", "on the fitted rows"}}
	equations := result.Model.Describe().Equations
	for c, channel := range result.Model.Channels() {
		fit := result.Channels[c]
		evidence := verdict.Evidence{SkillKinematic: fit.SkillKinematic, SkillHold: fit.SkillHold, Input: channel.Role == estimator.Input}
		for row := range data.Len() {
			if !math.IsNaN(data.Row(row)[c]) {
				evidence.Rows++
			}
		}
		row := []string{Name(channel.Name), none, none, none, none, verdict.Of(evidence).Reason}
		if at := slices.IndexFunc(equations, func(e estimator.Equation) bool { return e.Channel == channel.Name }); at >= 0 {
			copy(row[1:], []string{Number(equations[at].NoiseSD), memory(equations[at].NoiseMemory), Skill(fit.SkillKinematic), Skill(fit.SkillHold)})
		}
		rows = append(rows, row)
	}
	return withoutEmpty(rows, "memory")
}

// Residuals tabulates the moments of what a fit took out of each channel. The first row is the header.
func Residuals(result *estimator.Result) [][]string {
	rows := [][]string{{"residuals of", "mean", "variance", "skew", "ex. kurtosis"}}
	for c, channel := range result.Model.Channels() {
		if m := result.Channels[c].Noise; channel.Role != estimator.Input {
			rows = append(rows, []string{Name(channel.Name), Number(m.Mean), Number(m.Variance), twoPlaces(m.Skew), twoPlaces(m.ExcessKurtosis)})
		}
	}
	return rows
}

// none fills a cell that has no figure.
const none = "-"

// memory formats the seconds in which a noise forgets itself. White noise has none.
func memory(seconds float64) string {
	if seconds <= 0 {
		return none
	}
	return Span(seconds)
}

// withoutEmpty drops those of the named columns that have no figure at all.
func withoutEmpty(rows [][]string, names ...string) [][]string {
	for _, name := range names {
		column := slices.Index(rows[0], name)
		if slices.ContainsFunc(rows[1:], func(row []string) bool { return row[column] != none }) {
			continue
		}
		for i := range rows {
			rows[i] = slices.Delete(rows[i], column, column+1)
		}
	}
	return rows
}

// Number formats a statistic, to three digits.
func Number(v float64) string { return rounded(v, 3) }

// rounded keeps some digits of v, and writes 1230 where %g would write 1.23e+03.
func rounded(v float64, digits int) string {
	text := strconv.FormatFloat(v, 'g', digits, 64)
	if short, err := strconv.ParseFloat(text, 64); err == nil && 1 <= math.Abs(short) && math.Abs(short) < 1e6 {
		return strconv.FormatFloat(short, 'f', -1, 64)
	}
	return text
}

func twoPlaces(v float64) string {
	if math.Abs(v) >= 1000 {
		return Number(v)
	}
	if text := fmt.Sprintf("%.2f", v); text != "-0.00" {
		return text
	}
	return "0.00"
}

// Learned tabulates what a model holds on each channel. The first row is the header.
func Learned(d estimator.Description) [][]string {
	rows := [][]string{{"channel", "order", "fitted from", "to", "noise sd", "lingering", "memory", "process noise", "network's share", "cycles"}}
	for _, e := range d.Equations {
		// Enough digits to tell the ends of the range apart.
		digits := min(plainDigits+int(offsetDigits(e)), maxDigits)
		noise, lingering := none, none
		if !e.Hidden {
			noise = Number(e.NoiseSD)
		}
		if e.NoiseMemory > 0 {
			lingering = Number(e.LingeringSD)
		}
		rows = append(rows, []string{
			Name(e.Channel), strconv.Itoa(e.Order), rounded(e.Low, digits), rounded(e.High, digits),
			noise, lingering, memory(e.NoiseMemory), Number(e.ProcessNoise), Percent(e.NetworkShare), periods(e.Periods),
		})
	}
	return withoutEmpty(rows, "lingering", "memory")
}

// periods lists the strongest few.
func periods(seconds []float64) string {
	const most = 3
	var texts []string
	for _, period := range seconds[:min(len(seconds), most)] {
		texts = append(texts, span(period, plainDigits))
	}
	if len(seconds) > most {
		texts = append(texts, fmt.Sprintf("%d more", len(seconds)-most))
	}
	if len(texts) == 0 {
		return none
	}
	return strings.Join(texts, ", ")
}

// Span formats a length of time in seconds, to three digits of a unit that suits it.
func Span(seconds float64) string { return span(seconds, 3) }

func span(seconds float64, digits int) string {
	unit, symbol, _ := TimeUnit(seconds)
	return rounded(seconds/unit, digits) + " " + symbol
}

// TimeUnit returns the longest unit of which a span holds more than two.
func TimeUnit(span float64) (seconds float64, symbol, name string) {
	const minute, hour, day, least = 60, 3600, 86400, 2
	switch {
	case span > least*day:
		return day, "d", "days"
	case span > least*hour:
		return hour, "h", "hours"
	case span > least*minute:
		return minute, "min", "minutes"
	}
	return 1, "s", "seconds"
}

// IsDate reports whether a time is a date. A device without a clock counts from its start, which would read as the early 1970s.
func IsDate(t int64) bool {
	const year = 365 * 24 * 3600e9
	return t < -year || t >= 3*year
}
