package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// heatedRoom has a row every 300 s. The room moves a fifth of the way to 15 + 10 × boiler in each.
type heatedRoom struct{ boiler, room []float64 }

func newHeatedRoom(rows int) (h heatedRoom) {
	random := rand.New(rand.NewPCG(3, 3))
	boiler, room := 0.0, 15.0
	for range rows {
		if random.IntN(15) == 0 {
			boiler = 1 - boiler
		}
		h.boiler, h.room = append(h.boiler, boiler), append(h.room, room+0.03*random.NormFloat64())
		room += (15 + 10*boiler - room) / 5
	}
	return h
}

func roomTime(row int) int64 { return firstMonday.Unix() + 300*int64(row) }

// csv has the rows from one to another, with the room's readings up to a third.
func (h heatedRoom) csv(from, to, read int) string {
	var text strings.Builder
	text.WriteString("time,room,boiler\n")
	for row := from; row < to; row++ {
		reading := ""
		if row < read {
			reading = fmt.Sprintf("%.3f", h.room[row])
		}
		fmt.Fprintf(&text, "%d,%s,%g\n", roomTime(row), reading, h.boiler[row])
	}
	return text.String()
}

func TestForecastFollowsAPlan(t *testing.T) {
	const past, all = 700, 760
	h := newHeatedRoom(all)
	uneven := h.csv(0, past+30, past) + fmt.Sprintf("%d,,%g\n", roomTime(past+29)+450, h.boiler[past+30])
	for name, c := range map[string]struct {
		args []string
		rows int
	}{
		"trailing rows": {[]string{tempFile(t, "room.csv", h.csv(0, all, past))}, all - past},
		"uneven rows":   {[]string{tempFile(t, "room.csv", uneven)}, 31},
		"a file":        {[]string{tempFile(t, "room.csv", h.csv(0, past, past)), "--plan", tempFile(t, "plan.csv", h.csv(past-9, all, all))}, all - past},
		"a horizon":     {[]string{tempFile(t, "room.csv", h.csv(0, all, past)), "--horizon", "150m"}, 30},
	} {
		t.Run(name, func(t *testing.T) {
			got := parseSheet(t, mustRun(t, append([]string{"forecast", "--inputs", "boiler"}, c.args...)...).out)
			if len(got)-1 != c.rows || got[1][0] != fmt.Sprint(roomTime(past)) {
				t.Fatalf("%d rows from %s, want %d from %d", len(got)-1, got[1][0], c.rows, roomTime(past))
			}
			for i, value := range got.numbers(t, "room")[:30] {
				if math.Abs(value-h.room[past+i]) > 1 {
					t.Errorf("row %d is %.2f, for %.2f", i, value, h.room[past+i])
				}
			}
		})
	}
}

func TestReplayUnderItsOwnPlanSaysSo(t *testing.T) {
	path, page := tempFile(t, "room.csv", newHeatedRoom(60).csv(0, 60, 60)), tempFile(t, "room.html", "")
	r := mustRun(t, "replay", path, "--inputs", "boiler", "--plan", path, "--report", page)
	if !strings.Contains(r.err, "perfect foresight") || !strings.Contains(readFile(t, page), "perfect foresight") {
		t.Errorf("the summary or the report is silent on it:\n%s", r.err)
	}
}

func TestPlansThatCannotBeUsed(t *testing.T) {
	path := tempFile(t, "room.csv", newHeatedRoom(20).csv(0, 20, 20))
	wantFailure(t, 2, "name them in --inputs", "replay", path, "--plan", path)
	wantFailure(t, 1, "no value of any input", "forecast", path, "--inputs", "boiler", "--plan", tempFile(t, "plan.csv", "time,other\n1,2\n2,3\n"))
	wantFailure(t, 1, "--plan: missing.csv", "forecast", path, "--inputs", "boiler", "--plan", "missing.csv")
	wantFailure(t, 2, "holidays:", "forecast", path, "--holidays", "DE-XX")
	wantFailure(t, 2, "days.txt:2", "replay", path, "--holidays", tempFile(t, "days.txt", "2025-01-01\n2025-02-30\n"))
	wantFailure(t, 2, "circle", "replay", path, "--inputs", "boiler=@sensors.replay")
}

func TestAPlanThatIsMisreadIsNotPassedOverInSilence(t *testing.T) {
	h := newHeatedRoom(40)
	path := tempFile(t, "room.csv", h.csv(0, 20, 20))
	const serial = "time,boiler\n45741.5,1\n45741.75,0\n" // a spreadsheet's days, which count as seconds
	for _, stale := range []string{serial, "boiler\n1\n0\n1\n", h.csv(0, 20, 20)} {
		wantFailure(t, 1, "and forecasts start at", "forecast", path, "--inputs", "boiler", "--plan", tempFile(t, "plan.csv", stale))
	}
	for _, c := range []struct{ command, inputs, plan, want string }{
		{"replay", "boiler", serial, "ends at 1970-01-01T12:42:21Z"},
		{"replay", "boiler", h.csv(30, 40, 0), "and the recording ends at"},
		{"forecast", "boiler,wind", h.csv(20, 40, 0), `no value of the input "wind"`},
		{"forecast", "boiler", h.csv(20, 39, 0) + fmt.Sprintf("%d,,about 1\n", roomTime(39)), `first "about 1" in the column "boiler"`},
	} {
		r := mustRun(t, c.command, path, "--inputs", c.inputs, "--plan", tempFile(t, "plan.csv", c.plan))
		if !strings.Contains(r.err, c.want) || strings.Contains(r.err, "foresight") {
			t.Errorf("%s should say %s, and claim no foresight:\n%s", c.command, c.want, r.err)
		}
	}
}
