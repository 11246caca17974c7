// Package estimator learns a sensor's dynamics and noise from its readings, and denoises new
// readings with what it has learned. It knows nothing of NATS.
//
// [Fit] learns a [Model] from a window of samples, from nothing or from the last model.
// A [Filter] gives a [State] for each new sample, from the first, and uses a model only as far
// as that foretells the readings better than a self-tuning Kalman filter does.
//
// Times are nanoseconds since the Unix epoch, values are in the user's units, rates are per
// second, and NaN is a missing reading.
package estimator
