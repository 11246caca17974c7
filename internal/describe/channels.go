package describe

import (
	"fmt"
	"math"
	"strconv"

	"github.com/rknnd/rknnd/estimator"
)

// ClearSkill is the share of a rival's squared error that must be saved, or lost,
// to stand out from chance over a few hundred predictions.
const ClearSkill = 0.03

// SkillNote explains a table's skills.
const SkillNote = `vs filter, vs hold: the share of squared error saved in predicting the next reading, against a plain Kalman
filter and against the last value. The reading's own noise caps it, so the states gain far more than it shows.`

// Skill formats a skill as a signed percentage.
func Skill(skill float64) string { return fmt.Sprintf("%+d%%", int64(math.Round(100*skill))) }

// Channels tabulates each channel's noise and the model's skill on it. The first row is the header.
func Channels(result *estimator.Result) [][]string {
	rows := [][]string{{"channel", "noise sd", "mean", "variance", "skew", "ex. kurtosis", "vs filter", "vs hold", "model"}}
	for c, channel := range result.Model.Channels() {
		if channel.Role == estimator.Input {
			rows = append(rows, []string{Name(channel.Name), "-", "-", "-", "-", "-", "-", "-", "input"})
			continue
		}
		fit := result.Channels[c]
		noise := fit.Noise
		rows = append(rows, []string{
			Name(channel.Name), Number(math.Sqrt(noise.Variance)), Number(noise.Mean), Number(noise.Variance),
			twoPlaces(noise.Skew), twoPlaces(noise.ExcessKurtosis), Skill(fit.SkillKinematic), Skill(fit.SkillHold), verdict(fit),
		})
	}
	return rows
}

func verdict(fit estimator.ChannelFit) string {
	switch skill := min(fit.SkillKinematic, fit.SkillHold); {
	case skill > ClearSkill:
		return "helps"
	case skill < -ClearSkill:
		return "is worse"
	}
	return "ties"
}

// Number formats a statistic, to three digits.
func Number(v float64) string { return strconv.FormatFloat(v, 'g', 3, 64) }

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
	rows := [][]string{{"channel", "order", "fitted from", "to", "noise sd", "process noise", "network's share"}}
	for _, e := range d.Equations {
		// Enough digits to tell the ends of the range apart.
		digits := min(plainDigits+int(offsetDigits(e)), maxDigits)
		rows = append(rows, []string{
			Name(e.Channel), strconv.Itoa(e.Order), strconv.FormatFloat(e.Low, 'g', digits, 64), strconv.FormatFloat(e.High, 'g', digits, 64),
			Number(e.NoiseSD), Number(e.ProcessNoise), Percent(e.NetworkShare),
		})
	}
	return rows
}
