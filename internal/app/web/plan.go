package web

import (
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/datum"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/input/stamp"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// maxBody holds a plan of some 20,000 rows.
const maxBody = 1 << 20

// cacheBusters are parameters that clients add to get past caches.
var cacheBusters = []string{"cb", "nocache", "cachebust", "cachebuster", "rand", "random", "nonce"}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, *payload.Error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if err != nil {
		return nil, payload.Errorf(payload.TooLarge, "the body could not be read, or has over %d bytes", maxBody)
	}
	return body, nil
}

// forecastRequest reads a body as the bus does, and then the query: a horizon, steps, and values that inputs
// take from the latest sample on. It reports whether they ask for more than the latest forecast.
func forecastRequest(settings *sensor.Settings, channels []estimator.Channel, query url.Values, body []byte) (request sensor.ForecastRequest, asks bool, refusal *payload.Error) {
	if asks = !sensor.IsEmptyRequest(body); asks {
		if request, refusal = sensor.ReadRequest(settings, body); refusal != nil {
			return request, false, refusal
		}
	}
	var now payload.Record
	for _, key := range slices.Sorted(maps.Keys(query)) {
		text := query.Get(key)
		value, isValue := plannedValue(text)
		var err error
		switch isInput := settings.Role(key) == estimator.Input; {
		case isInput && (!isValue || len(query[key]) > 1):
			return request, false, payload.Errorf(sensor.BadPlan, "the input %s needs one number, or on or off; POST a plan that changes over time", payload.Quote(key))
		case isInput:
			now.Readings = append(now.Readings, payload.Reading{Name: key, Value: value})
		case text == "":
			continue
		case key == "horizon":
			if request.Horizon, err = sensor.ParseHorizon(text); err != nil {
				return request, false, payload.Errorf(sensor.BadHorizon, "the horizon %v", err)
			}
		case key == "steps":
			if request.Steps, err = strconv.Atoi(text); err != nil || request.Steps < 1 {
				return request, false, payload.Errorf(sensor.BadHorizon, "steps is %s; a forecast has 1 to %d", payload.Quote(text), forecaster.MaxSteps)
			}
		case key == "plan" || looksLikeChannel(key, text, channels):
			return request, false, payload.Errorf(sensor.BadPlan, "%s is not an input of this sensor; %s", payload.Quote(key), inputsOf(channels))
		default:
			continue
		}
		asks = true
	}
	if len(now.Readings) > 0 {
		request.Plan = slices.Insert(request.Plan, 0, now)
	}
	return request, asks, nil
}

func plannedValue(text string) (float64, bool) {
	if value, isSwitch := datum.Truth([]byte(text)); isSwitch {
		return value, true
	}
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}

// looksLikeChannel reports whether a parameter names a channel, or would be one in a sample.
func looksLikeChannel(key, text string, channels []estimator.Channel) bool {
	if slices.ContainsFunc(channels, func(c estimator.Channel) bool { return strings.EqualFold(c.Name, key) }) {
		return true
	}
	_, isValue := plannedValue(text)
	return isValue && datum.Analyze(key).Kind == datum.Plain && !stamp.IsEpoch([]byte(text)) && !strings.HasPrefix(key, "_") && !slices.Contains(cacheBusters, key)
}

func inputsOf(channels []estimator.Channel) string {
	var names []string
	for _, c := range channels {
		if c.Role == estimator.Input {
			names = append(names, c.Name)
		}
	}
	if len(names) == 0 {
		return "it has none, and --inputs names them"
	}
	return fmt.Sprintf("it has %s, whose plan is NAME=VALUE or the body of a POST", phrase.List(names))
}
