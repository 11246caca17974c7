package engine

import (
	"fmt"
	"testing"
)

func TestALoneDeviceKeepsItsPastWhenASecondAppears(t *testing.T) {
	r := newRig(t, Config{Inline: true}, nil)
	for i, device := range "aaaaabab" {
		r.send("sensors.s", fmt.Sprintf(`{"time":%d,"device":"%c","x":%d}`, epoch+i, device, device))
	}
	got := ""
	for _, s := range r.Fleet() {
		got += fmt.Sprintf("%s %d;", s.Name, s.Samples)
	}
	if got != "sensors.s._.a 6;sensors.s._.b 2;" {
		t.Errorf("the sensors are %s", got)
	}
}
