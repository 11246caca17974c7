package describe_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/stage/score"
	"github.com/rknnd/rknnd/internal/stage/tracker"
	"github.com/rknnd/rknnd/internal/stage/verdict"
)

func term(coefficient float64, factors ...string) estimator.Term {
	return estimator.Term{Coefficient: coefficient, Factors: factors}
}

func TestEquationsReadAsWritten(t *testing.T) {
	for want, equation := range map[string]estimator.Equation{
		"dx/dt = -0.1 x^3 + 2 x y^2 - 1.235":     {Channel: "x", Order: 1, Terms: []estimator.Term{term(-0.1, "x", "x", "x"), term(2, "x", "y", "y"), term(-1.23456)}},
		"d^2 a/dt^2 = -9.81 sin(a) + network":    {Channel: "a", Order: 2, Terms: []estimator.Term{term(-9.81, "sin(a)")}, NetworkShare: 0.2},
		`d "flow rate"/dt = 3 "2x" "\x1b[2J"`:    {Channel: "flow rate", Order: 1, Terms: []estimator.Term{term(3, "2x", "\x1b[2J")}},
		"dx/dt = 0   (no dynamics were learned)": {Channel: "x", Order: 1},
		// Four digits would leave nothing of a difference between terms near 100,000.
		"dp/dt = 50662.543 - 0.5 p": {Channel: "p", Order: 1, Low: 101_320, High: 101_330, Terms: []estimator.Term{term(50662.54321), term(-0.5, "p")}},
	} {
		e := describe.Equations(estimator.Description{Equations: []estimator.Equation{equation}})[0]
		if got := e.Left + " = " + strings.Join(e.Terms, " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestPercentNeverRoundsToNoneOrAll(t *testing.T) {
	for share, want := range map[float64]string{0: "0%", 1e-9: "<0.01%", 0.004: "0.40%", 0.256: "26%", 0.997: "99.70%", 1 - 1e-9: ">99.99%", 1: "100%"} {
		if got := describe.Percent(share); got != want {
			t.Errorf("%g is %s, want %s", share, got, want)
		}
	}
}

func TestTheTableHasANoisesMemoryOnlyWhereThereIsOne(t *testing.T) {
	white := estimator.Equation{Channel: "x", Order: 1, Low: 1200, High: 35000, NoiseSD: 0.5}
	lingering := estimator.Equation{Channel: "y", Order: 1, NoiseSD: 0.5, LingeringSD: 0.4, NoiseMemory: 600}
	hidden := estimator.Equation{Channel: "hidden_1", Order: 1, Hidden: true}
	if got := describe.Learned(estimator.Description{Equations: []estimator.Equation{white}}); slices.Contains(got[0], "memory") {
		t.Errorf("white noise has the table %q", got)
	}
	all := estimator.Description{Equations: []estimator.Equation{white, lingering, hidden}}
	for i, want := range []string{"channel|order|fitted from|to|noise sd|lingering|memory", "x|1|1200|35000|0.5|-|-", "y|1|0|0|0.5|0.4|10 min", "hidden_1|1|0|0|-|-|-"} {
		if got := strings.Join(describe.Learned(all)[i][:7], "|"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if notes := describe.Notes(all); len(notes) != 2 || !strings.HasSuffix(notes[0], ": hidden_1.") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestForecastsThatLoseToYesterdayDoNotHelp(t *testing.T) {
	status := tracker.Status{Channels: []tracker.ChannelStatus{{Name: "x", Verdict: verdict.Verdict{Grade: verdict.Ties}, ForecastSkill: 0.9, Coverage: 0.95}}}
	far := score.Row{Channel: "x", Period: "month", Lead: time.Hour, Count: 200, CountYesterday: 200, Error: 3, Hold: 9, Yesterday: 2}
	for want, scores := range map[verdict.Grade][]score.Row{verdict.Helps: nil, verdict.Worse: {far}} {
		var e describe.Evidence
		if e.Add("", status, scores); e.Conclude().Grade != want {
			t.Errorf("got %v, want %s", e.Conclude(), want)
		}
	}
}
