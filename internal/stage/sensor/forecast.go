package sensor

import (
	"cmp"
	"errors"
	"time"

	"github.com/rknnd/rknnd/forecaster"
	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// ForecastDue reports whether enough samples have come since the last forecast.
func (s *Sensor) ForecastDue() bool {
	return s.sinceForecast >= cmp.Or(s.settings.ForecastEvery, defaultForecastEvery)
}

// HoldsBack reports whether a forecast that is due is to wait, to keep to the
// default rate on a bus. A batch arrives at one instant, so it gets one
// forecast: that from its newest sample.
func (s *Sensor) HoldsBack(arrival int64, moreInBatch bool) bool {
	return s.settings.ForecastEvery == 0 && (moreInBatch || time.Duration(arrival-s.forecastAt).Abs() < ForecastGap)
}

// IssueForecast returns a new forecast, or nil until the sensor's interval is
// known. It is valid until the next one is issued.
func (s *Sensor) IssueForecast(arrival int64) *forecaster.Forecast {
	s.sinceForecast, s.forecastAt = 0, arrival
	s.links.forecastFrom, s.links.plansFollowed = s.sourceVersions(), s.sourcePlans()
	issued := s.usualForecast()
	if issued == nil {
		return nil
	}
	s.watch.Forecast(issued)
	defer s.scoreForecast(&s.forecast)
	wire.Round(CopyForecast(&s.forecast, issued))
	return &s.forecast
}

// CopyForecast copies src into dst, reusing its memory, and returns dst.
func CopyForecast(dst, src *forecaster.Forecast) *forecaster.Forecast {
	dst.Issued = src.Issued
	dst.Times = append(dst.Times[:0], src.Times...)
	dst.Value = append(dst.Value[:0], src.Value...)
	dst.Low = append(dst.Low[:0], src.Low...)
	dst.High = append(dst.High[:0], src.High...)
	return dst
}

// LatestForecast returns the forecast last issued, or a fresh one if there was
// none, the next is due, or a source has had news. It is nil until the sensor's interval is known.
func (s *Sensor) LatestForecast() *forecaster.Forecast {
	if len(s.forecast.Times) > 0 && !s.ForecastDue() && s.links.forecastFrom == s.sourceVersions() {
		return &s.forecast
	}
	return s.usualForecast()
}

// usualForecast returns one to the sensor's own horizon, under what is known of its inputs' future.
func (s *Sensor) usualForecast() *forecaster.Forecast {
	return s.Tracker.WhatIf(s.planOf(s.withKnownFuture(nil, 0)))
}

// Forecast returns a new forecast from the latest sample, which is the caller's to keep, or nil
// until the sensor's interval is known.
func (s *Sensor) Forecast(request ForecastRequest) (*forecaster.Forecast, *payload.Error) {
	asked, refusal := s.askedPoints(request.Plan)
	if refusal != nil {
		return nil, refusal
	}
	forecast, err := s.Tracker.Ahead(request.Horizon, request.Steps, s.planOf(s.withKnownFuture(asked, request.Horizon)))
	if errors.Is(err, forecaster.ErrLimit) {
		return nil, &payload.Error{Reason: BadHorizon, Detail: err.Error()}
	}
	return forecast, nil
}
