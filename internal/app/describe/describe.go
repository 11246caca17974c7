// Package describe puts a fitted model into words and equations, for the
// terminal and the report alike.
package describe

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/stage/tracker"
)

const (
	// plainDigits is about as much as a fit of noisy data knows of a coefficient.
	plainDigits = 4
	maxDigits   = 15
	// negligibleShare of the field's variance is under 1% of its size.
	negligibleShare = 1e-4
)

// Name returns a user's text in a form that is safe on a terminal.
func Name(name string) string {
	if name == "" || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return strconv.Quote(name)
	}
	return name
}

// Iterations tells a fit's iterations over all the models that it tried, and those that led to the one it kept.
func Iterations(tried, kept int) string {
	if tried <= kept {
		return phrase.Count(kept, "iteration")
	}
	return fmt.Sprintf("%s, %d of them on the model that was kept", phrase.Count(tried, "iteration"), kept)
}

// Percent formats a share, without rounding one that is nearly 0 or 1 to either.
func Percent(share float64) string {
	switch {
	case share > 0 && share < negligibleShare:
		return "<0.01%"
	case share < 1 && share > 1-negligibleShare:
		return ">99.99%"
	case share > 0 && share < 0.01, share < 1 && share > 0.99:
		return fmt.Sprintf("%.2f%%", 100*share)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

// Structure sums up a model in a phrase.
func Structure(d estimator.Description) string {
	modes := ""
	if len(d.Modes) > 0 {
		modes = fmt.Sprintf(", %s of %d channels", phrase.Count(len(d.Modes), "mode"), len(d.ModalChannels))
	}
	if d.Weights == 0 {
		return fmt.Sprintf("%s solver%s, no field", d.Solver, modes)
	}
	network := "no network"
	if len(d.Hidden) > 0 {
		sizes := make([]string, len(d.Hidden))
		for i, n := range d.Hidden {
			sizes[i] = strconv.Itoa(n)
		}
		network = "network " + strings.Join(sizes, ",")
	}
	return fmt.Sprintf("%s solver%s, order %d, %s, %s, tableau %s", d.Solver, modes, d.Order, network, phrase.Count(d.Weights, "weight"), d.Tableau)
}

// Unread lists the variables that belong to no channel, in the order of a fit's Hidden.
func Unread(model *estimator.Model) []estimator.Variable {
	return slices.DeleteFunc(model.Variables(), func(v estimator.Variable) bool { return v.Channel >= 0 })
}

// Notes says what the equations and their table do not.
func Notes(d estimator.Description) (notes []string) {
	var states, drives []string
	for _, e := range d.Equations {
		switch {
		case slices.ContainsFunc(d.Modes, func(m estimator.Mode) bool { return m.Name == e.Channel }):
		case e.Hidden && strings.HasPrefix(e.Channel, "drive"):
			drives = append(drives, e.Channel)
		case e.Hidden:
			states = append(states, e.Channel)
		}
	}
	if len(states) > 0 {
		notes = append(notes, "Free hidden states, which no channel reads and which have no unit: "+strings.Join(states, ", ")+".")
	}
	if len(d.Modes) > 0 {
		notes = append(notes, "A mode is a pattern in which the channels move together, and has no unit. Each channel is its offset plus each mode times its weight.")
	}
	if len(drives) > 0 {
		notes = append(notes, "Unmeasured drives, which force the system from outside and have no unit: "+strings.Join(drives, ", ")+".")
	}
	if slices.ContainsFunc(d.Equations, func(e estimator.Equation) bool { return e.NoiseMemory > 0 }) {
		notes = append(notes, "The lingering part of a noise falls to 37% within its memory, and is kept out of the state.")
	}
	return notes
}

// UnknownInputs warns of each input whose effect a model does not know.
func UnknownInputs(d estimator.Description) (warnings []string) {
	for _, name := range d.UnknownInputs {
		warnings = append(warnings, tracker.UnknownInputNote(name))
	}
	return warnings
}

// Stem returns the name of the channel or free state that a variable is, or is a derivative of.
// Its equation goes by that name.
func Stem(v estimator.Variable) string {
	if at := strings.LastIndex(v.Name, "_rate"); v.Derivative > 0 && at >= 0 {
		return v.Name[:at]
	}
	return v.Name
}

// Equation is one differential equation, in pieces between which a line may break.
type Equation struct {
	Left string
	// Terms after the first start with their sign.
	Terms []string
}

// Equations writes out a model's equations, in the user's units and per second.
func Equations(d estimator.Description) []Equation {
	var equations []Equation
	for _, e := range d.Equations {
		if e.Modal {
			continue
		}
		name := symbol(e.Channel)
		equation := Equation{Left: fmt.Sprintf("d%s/dt", name)}
		if e.Order > 1 {
			equation.Left = fmt.Sprintf("d^%d %s/dt^%d", e.Order, name, e.Order)
		} else if utf8.RuneCountInString(name) > 1 {
			equation.Left = fmt.Sprintf("d %s/dt", name)
		}
		digits := digitsFor(e, d)
		for _, term := range e.Terms {
			equation.add(term.Coefficient < 0, strconv.FormatFloat(math.Abs(term.Coefficient), 'g', digits, 64)+product(term.Factors))
		}
		if e.NetworkShare >= negligibleShare {
			equation.add(false, "network")
		}
		if !HasField(e) {
			equation.add(false, "0   (no dynamics were learned)")
		}
		equations = append(equations, equation)
	}
	return equations
}

// HasField reports whether anything was learned of a channel's dynamics.
func HasField(e estimator.Equation) bool {
	return len(e.Terms) > 0 || e.NetworkShare >= negligibleShare
}

func (e *Equation) add(negative bool, term string) {
	switch first := len(e.Terms) == 0; {
	case first && negative:
		term = "-" + term
	case negative:
		term = "- " + term
	case !first:
		term = "+ " + term
	}
	e.Terms = append(e.Terms, term)
}

// digitsFor adds the digits that cancel when terms are powers of a channel far from zero, such as a pressure.
func digitsFor(e estimator.Equation, d estimator.Description) int {
	lost := make(map[string]float64)
	for _, other := range d.Equations {
		lost[other.Channel] = offsetDigits(other)
	}
	worst := 0.0
	for _, term := range e.Terms {
		total := 0.0
		for _, factor := range term.Factors {
			total += lost[factor]
		}
		worst = max(worst, total)
	}
	return min(plainDigits+int(math.Round(worst)), maxDigits)
}

// offsetDigits is how many leading digits all of a channel's values share.
func offsetDigits(e estimator.Equation) float64 {
	if e.High <= e.Low {
		return 0
	}
	return max(math.Log10(math.Abs(e.High+e.Low)/(e.High-e.Low)), 0)
}

// product writes factors with powers, and a space before each.
func product(factors []string) string {
	var text strings.Builder
	powers := make(map[string]int)
	for _, factor := range factors {
		powers[factor]++
	}
	for _, factor := range factors {
		if powers[factor] > 0 {
			text.WriteString(" " + symbol(factor))
		}
		if powers[factor] > 1 {
			fmt.Fprintf(&text, "^%d", powers[factor])
		}
		powers[factor] = 0
	}
	return text.String()
}

// symbol quotes a name that could be misread as several symbols or as a number.
func symbol(name string) string {
	for i, r := range name {
		if !unicode.IsLetter(r) && r != '_' && (i == 0 || !unicode.IsDigit(r) && r != '(' && r != ')') {
			return strconv.Quote(name)
		}
	}
	return Name(name)
}
