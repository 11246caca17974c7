package homeassistant

import (
	"encoding/json"
	"regexp"
	"testing"

	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

func TestStatesAreRoundedAndASilentChannelHasNone(t *testing.T) {
	d := Device{IsInput: func(channel string) bool { return channel == "c" }, Summary: &sensor.Summary{
		Name: "s", Channels: []string{"a", "b", "c"}, Values: []float64{21.34567, 1, 0.123456}, SDs: []float64{0.2, 1, 0},
		Ahead:  sensor.Ahead{Time: 1_700_000_000e9, Value: []float64{1234.56, 1, 1}, Low: []float64{1000.1, 0, 0}, High: []float64{1400.9, 2, 2}},
		Events: []event.Event{{Kind: event.Change}, {Kind: event.Silent, Channel: "b", Detail: "is not read"}},
	}}
	const want = `{"sensor":"s","problem":"ON","events":[{"kind":"silent","channel":"b","detail":"is not read"}],"entities":{` +
		`"forecast_a":{"value":1235,"low":1000,"high":1401,"time":"2023-11-14T22:13:20Z"},"forecast_b":{"value":null},` +
		`"state_a":{"value":21.35},"state_b":{"value":null},"state_c":{"value":0.123456}}}`
	if got := string(d.State()); got != want {
		t.Errorf("got %s", got)
	}
}

// FuzzNames holds that different names get different ids, in the letters that Home Assistant allows.
func FuzzNames(f *testing.F) {
	f.Add("a.b", "a_b")
	f.Add("X", "x")
	f.Add("Küche", `{"sensor": "a", "entities": {"x": {"value": 1}}}`)
	allowed, site := regexp.MustCompile(`^[a-z0-9_-]{1,80}$`), Site{Instance: "rknnd"}
	f.Fuzz(func(t *testing.T, a, b string) {
		if !allowed.MatchString(site.id(a)) || a != b && site.id(a) == site.id(b) {
			t.Fatalf("%q is %s, and %q is %s", a, site.id(a), b, site.id(b))
		}
		if _, blank := Blank([]byte(b)); blank != nil && !json.Valid(blank) {
			t.Fatalf("%q is blanked as %q", b, blank)
		}
	})
}
