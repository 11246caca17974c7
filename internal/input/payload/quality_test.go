package payload_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rknnd/rknnd/internal/input/payload"
)

var qualityExamples = []example{
	{`{"x": 1, "y": 2, "quality": "Bad"}`, "now x=NaN y=NaN"},
	{`{"x": 1, "x_2": 3, "y": 2, "x_valid": false, "y_valid": 1}`, "now x=NaN x_2=3 y=2"},
	{`{"A": {"Value": 1, "StatusCode": {"Code": 2156593152, "Symbol": "BadSensorFailure"}}, "B": {"Value": 2, "StatusCode": 0}}`, "now A_Value=NaN B_Value=2"},
	{`{"value": 0, "status": "0x80000000"}`, "now value=NaN"},
	{`{"value": 1, "status": 1083310080}`, "now value=1"},
	{`{"value": 0, "status": "Comm Fail"}`, "now value=NaN"},
	{`[{"name": "a", "value": 1, "quality": 192}, {"name": "b", "value": 0, "quality": 24}]`, "now a=1 b=NaN"},
	{`{"values": [{"id": "a", "v": 0, "q": false, "t": 1741813201000}]}`, "+1s a=NaN"},
	{`{"Items": [{"Timestamp": 1741813201, "Value": 0, "Good": false}]}`, "+1s Value=NaN"},
	{`opcua x=0,Quality="The sensor failed. StatusBadSensorFailure (0x808C0000)"`, "now x=NaN"},
	// These are readings, or say nothing of them.
	{`{"pm25": 150, "air_quality": "bad", "wifi_quality": 0}`, "now pm25=150 wifi_quality=0"},
	{`{"flow": 0, "temp": 20, "status": 0, "q": 0, "good": 0}`, "now flow=0 temp=20 status=0 q=0 good=0"},
	{`{"temp": 90, "rpm": 0, "status": "fault"}`, "now temp=90 rpm=0"},
	{`{"rssi": -60, "quality": 80}`, "now rssi=-60 quality=80"},
	{`{"x": 1, "temperature_calibration": 0.5, "humidity_precision": 2, "gps_precision": 3}`, "now x=1 gps_precision=3"},
}

func TestCodesAreReadByWhatTheirFieldHasShown(t *testing.T) {
	for _, c := range []struct {
		quality                     []string
		field, codes, want, warning string
	}{
		{nil, "quality", "192 0 216 64 28 500", "+-++--", ""},
		{nil, "quality", "170 185 192 110 20", "+++++", ""},
		{nil, "quality", `"good" "moderate" "bad"`, "+++", ""},
		{nil, "validity", "1 0 1 2", "+-+-", ""},
		{nil, "quality", "0 0 0 0 0 0 1 1 0 0 0 0", "++++++++++++", "--quality FIELD=GOOD"},
		{[]string{"none"}, "quality", `"bad"`, "+", ""},
		{[]string{"k"}, "k", "0 0 1 0", "++-+", "usual code"},
		{[]string{"k"}, "k", "1 1 0 1", "++-+", "usual code"},
		{[]string{"k"}, "k", `"Bad" "Bad" "Good"`, "--+", ""},
		{[]string{"k=0", "k=a"}, "k", `1 1 0.0 "A" null`, "--++-", ""},
	} {
		var d payload.Decoder
		source, got := newSource(t, options{Quality: c.quality}), ""
		for code := range strings.FieldsSeq(c.codes) {
			shown := show(d.Decode(source, fmt.Appendf(nil, `{"x": 5, %q: %s}`, c.field, code), arrival))
			got += map[bool]string{true: "+", false: "-"}[strings.HasPrefix(shown, "now x=5")]
		}
		if warnings := strings.Join(source.Warnings(), ";"); got != c.want || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%v: got %s, warned %q", c, got, warnings)
		}
	}
}

func TestALongOutageDoesNotBecomeTheUsualCode(t *testing.T) {
	var d payload.Decoder
	source := newSource(t, options{Quality: []string{"k"}})
	for i := range 1000 {
		code, want := 0, "now x=5"
		if i >= 200 {
			code, want = 3, "now x=NaN"
		}
		if got := show(d.Decode(source, fmt.Appendf(nil, `{"x": 5, "k": %d}`, code), arrival)); got != want {
			t.Fatalf("sample %d: got %s", i, got)
		}
	}
}
