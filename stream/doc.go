// Package stream is rknnd's stage, for embedding in a Go program: it learns the
// dynamics of any number of sensors, and denoises and forecasts them live.
//
// A [Stage] either serves the subjects on a NATS connection of yours
// ([Stage.Run]), or needs no bus at all ([Stage.PushSample] and [Stage.Push]).
// The zero [Config] works, and nothing needs tuning. Refits run in the
// background, and never hold up a sample.
//
// The package does not link a NATS server. docs/embedding.md is the guide, and
// docs/messages.md describes the messages.
package stream
