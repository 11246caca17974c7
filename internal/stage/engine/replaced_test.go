package engine

import (
	"testing"
	"time"

	"github.com/rknnd/rknnd/internal/stage/sensor"
)

func TestAReplacedProbeKeepsItsSeasons(t *testing.T) {
	r := seasonalRig(t)
	r.command(sensor.VerbReplaced, "")
	r.events()
	r.live(demand(day(21), day(21).Add(3*time.Hour), 15*time.Minute, 80))
	if r.wantEvents("at the new level"); r.dayError(80) > 1 {
		t.Errorf("the error of a day is %.2f", r.dayError(80))
	}
}
