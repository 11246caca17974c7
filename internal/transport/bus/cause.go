package bus

import "github.com/rknnd/rknnd/internal/input/payload"

// Cause returns the reason and the detail that answer a failed request or command, on any transport.
func Cause(err error) *payload.Error {
	_, cause := refusal(err)
	return cause
}
