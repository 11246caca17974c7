package event

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// number writes a value with enough digits to show how it differs from another, or exactly if it does not.
func number(value, other float64) string {
	const fewest, most = 3, 17
	if value != 0 && value != other {
		digits := math.Ceil(math.Log10(math.Abs(value/(value-other)))) + 2
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', int(min(max(digits, fewest), most)), 64), 64)
	}
	if size := math.Abs(value); size != 0 && (size < 1e-5 || size >= 1e15) {
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}

// span writes a duration as a person would say it.
func span(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d >= 3*day:
		return fmt.Sprintf("%.0f days", d.Hours()/24)
	case d >= 2*time.Hour:
		return fmt.Sprintf("%.0f hours", d.Hours())
	case d >= 2*time.Minute:
		return fmt.Sprintf("%.0f minutes", d.Minutes())
	}
	return fmt.Sprintf("%.3g s", d.Seconds())
}

// explain says what was read, what was expected and why, and for how long.
func (e *Evidence) explain(lasted time.Duration, peers []string) string {
	const mostNames = 3
	found := &e.Finding
	read, expected := "read "+number(e.Value, e.Expected), number(e.Expected, e.Value)
	if found.Window > 1 {
		bound := "" // of a drift, only the part that lasts is measured
		if e.Aspect == offset {
			if bound = "at least "; e.Value < e.Expected {
				bound = "at most "
			}
		}
		read = fmt.Sprintf("averaged %s%s over %d readings", bound, number(e.Value, e.Expected), found.Window)
	}
	var text string
	switch {
	case e.Aspect == level:
		text = fmt.Sprintf("%s, where its past gives %s", read, expected)
	case e.Aspect == remainder:
		text = fmt.Sprintf("%s, where %s is usual for the time and the inputs", read, expected)
	case e.Aspect == surprise:
		text = fmt.Sprintf("%s, %.0f standard deviations from the prediction of %s", read, found.Mean, expected)
	case e.Aspect == roughness && found.Window == 1:
		text = fmt.Sprintf("%s after a step of %.3g, where %.3g is usual", read, found.Mean, found.Expected)
	case e.Aspect == roughness:
		text = fmt.Sprintf("moved by %.3g a reading over the last %d, where %.3g is usual", found.Mean, found.Window, found.Expected)
	case e.Twin != "":
		text = fmt.Sprintf("%s, where %s gives %s; cannot tell which of the two has moved", read, e.Twin, expected)
	case len(peers) > 0:
		text = fmt.Sprintf("%s, where its peers (%s) give %s", read, strings.Join(peers[:min(len(peers), mostNames)], ", "), expected)
	default:
		text = fmt.Sprintf("%s, where its peers give %s", read, expected)
	}
	if lasted > 0 {
		text += "; it set in about " + span(lasted) + " ago"
	}
	return text
}
