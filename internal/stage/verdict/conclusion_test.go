package verdict_test

import (
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/stage/verdict"
)

func TestChannelsAreJudgedTogether(t *testing.T) {
	level, slight := verdict.Part{Name: "l", Grade: verdict.Ties}, verdict.Part{Name: "s", Grade: verdict.Worse, Skill: -0.04}
	helped, grave := verdict.Part{Name: "h", Grade: verdict.Helps, Skill: 0.6}, verdict.Part{Name: "g", Grade: verdict.Worse, Skill: -0.3}
	for want, parts := range map[string][]verdict.Part{
		"ties: worse on s (-4%), s (-4%); level on 4 more": {slight, slight, level, level, level, level},
		"helps: better on h (+60%); worse on s (-4%)":      {slight, helped, {Grade: verdict.Input}},
		"is worse: worse on s (-4%)":                       {slight},
		"is worse: better on h (+60%); worse on g (-30%)":  {helped, grave},
		"ties: level":                        {level, {Grade: verdict.TooFew}},
		"too few rows: too few rows to tell": nil,
		"input: every channel is an input":   {{Grade: verdict.Input}},
	} {
		if got := verdict.OfStates(parts).String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestTheConclusionPraisesNothingThatIsWorse(t *testing.T) {
	grades := []verdict.Grade{verdict.Helps, verdict.Ties, verdict.Worse, verdict.TooFew}
	for _, states := range grades {
		for _, forecasts := range grades {
			c := verdict.Conclude(states, forecasts)
			helps, worse := states == verdict.Helps || forecasts == verdict.Helps, states == verdict.Worse || forecasts == verdict.Worse
			if strings.HasPrefix(c.Reason, "Worth") != helps || strings.Contains(c.Reason, "better") != worse {
				t.Errorf("states %s, forecasts %s: %s", states, forecasts, c)
			}
		}
	}
}
