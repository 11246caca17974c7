package web_test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/app/web"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// posting makes a request a POST, with headers given as names and values.
func posting(body string, headers ...string) func(*http.Request) {
	return func(r *http.Request) {
		r.Method, r.Body = http.MethodPost, io.NopCloser(strings.NewReader(body))
		for i := 0; i < len(headers); i += 2 {
			r.Header.Set(headers[i], headers[i+1])
		}
	}
}

func TestAForecastFollowsItsPlan(t *testing.T) {
	const start, samples, route = 1_700_000_000, 900, "/api/v1/sensors/sensors.room/"
	s := startWith(t, web.Access{}, engine.Config{Inline: true, Settings: sensor.Settings{Inputs: []string{"boiler"}}}, nil)
	s.heat("sensors.room", samples)
	later := fmt.Sprintf(`{"horizon": "60s", "plan": [{"time": %d, "boiler": 0.9}]}`, start+samples+5)
	for _, c := range []struct {
		path, body string
		want       float64
	}{{"ahead?horizon=60s&boiler=0.9&_=7", "", 2.7}, {"ahead?horizon=60s&boiler=off", "", 0}, {"ahead", later, 2.7}, {"ahead?horizon=60s", `{"boiler": 0.1}`, 0.3}} {
		var edits []func(*http.Request)
		if c.body != "" {
			edits = append(edits, posting(c.body))
		}
		if status, body := s.request(route+c.path, edits...); status != http.StatusOK || math.Abs(decode[struct{ Room float64 }](t, body).Room-c.want) > 0.2 {
			t.Errorf("%s %s: %d %s, want %v", c.path, c.body, status, body, c.want)
		}
	}
	for query, cause := range map[string]string{
		"room=20": `"room" is not an input`, "boilr=1": `it has "boiler"`, "boiler=hot": "needs one number", "boiler=1&boiler=0": "POST", "plan=x": "POST",
	} {
		s.refuses(route+"forecast?"+query, http.StatusBadRequest, cause)
	}
	if s.get(route+"forecast?t=1700000000&nocache=3&format=json") != s.get(route+"forecast") {
		t.Error("a parameter that is no channel changes the forecast")
	}
	if status, body := s.request(route+"forecast", posting(strings.Repeat(" ", 1<<20+1))); status != http.StatusBadRequest || !strings.Contains(body, "1048576") {
		t.Errorf("a large body: %d %s", status, body)
	}
}

func TestCommandsNeedTheFlagTheTokenAndTheSameSite(t *testing.T) {
	const route, bearer = "/api/v1/sensors/sensors.a/", "Bearer s3cret"
	closed, open := start(t, web.Access{}), start(t, web.Access{Commands: true, Token: "s3cret"})
	for _, c := range []struct {
		stage   *stage
		verb    string
		headers []string
		status  int
	}{
		{closed, "forget", nil, http.StatusForbidden},
		{open, "forget", nil, http.StatusUnauthorized},
		{open, "forget", []string{"Authorization", bearer, "Sec-Fetch-Site", "cross-site"}, http.StatusForbidden},
		{open, "forget", []string{"Authorization", bearer, "Sec-Fetch-Site", "same-site"}, http.StatusForbidden},
		{open, "forget", []string{"Authorization", bearer, "Origin", "http://other.example"}, http.StatusForbidden},
		{open, "mute", []string{"Authorization", bearer}, http.StatusBadRequest},
		{open, "state", []string{"Authorization", bearer}, http.StatusMethodNotAllowed},
		{open, "forget", []string{"Authorization", bearer, "Origin", open.URL()}, http.StatusOK},
	} {
		c.stage.send("sensors.a", "1")
		if status, body := c.stage.request(route+c.verb, posting("", c.headers...)); status != c.status || c.stage.engine.Holds("sensors.a") == (status == http.StatusOK) {
			t.Errorf("%s with %q: %d %s", c.verb, c.headers, status, body)
		}
	}
	if (web.Access{Address: "0.0.0.0:8480", Commands: true}).Validate() == nil {
		t.Error("commands are taken beyond loopback without a token")
	}
}
