package payload

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/rknnd/rknnd/internal/input/stamp"
)

// Limits on one payload. Each is well above what devices send, and bounds the
// memory and time that a payload can take.
const (
	// MaxPayload is the size in bytes: eight times what a NATS server accepts by default.
	MaxPayload = 8 << 20
	// MaxDepth is how deep maps and arrays may nest.
	MaxDepth = 32
	// MaxBatch is the number of records.
	MaxBatch = 100_000
	// MaxChannels is the number of channels in one record.
	MaxChannels = 1024
	// MaxName is the length in bytes of a channel's name, with nested keys joined.
	MaxName = 256
	// MaxDevice is the length in bytes of a device's name, once escaped.
	MaxDevice = 512

	// maxValues is the number of values of any kind, which take 32 bytes each.
	maxValues = 1 << 20
	// maxLeftOut is how many omissions one record lists.
	maxLeftOut = 64
	// maxQuoted is how much of the input an error repeats.
	maxQuoted = 60
)

// A Record is one sample of one device.
type Record struct {
	// Device is empty, or subject tokens that name one device among several.
	Device string
	// Time is in nanoseconds since the Unix epoch. Unless Stamped, it is the arrival time.
	Time    int64
	Stamped bool
	// Readings have distinct names, and are in the order written.
	Readings []Reading
	// LeftOut lists fields that are not channels.
	LeftOut []Omission
	// Warnings say how the record's source may be misread. They are few, and only ever added to.
	Warnings []string
	// Err, if not nil, is why this record cannot be used. Only Device is then meaningful.
	Err *Error
}

// A Reading is one channel's value: finite, or NaN if it is missing.
type Reading struct {
	Name  string
	Value float64
}

// An Omission is a field that was not taken for a channel.
type Omission struct{ Name, Why string }

// Why fields are left out.
const (
	WhyText       = "text"
	WhyTruth      = "true or false"
	WhyIdentifier = "id or counter"
	WhyMetadata   = "metadata"
	WhyTime       = "another time"
	WhyQuality    = "marks bad readings"
	WhyRemark     = "in a log line"
	WhyNotChosen  = "not in --channels"

	whyRepeated = "repeats a name"
	whyEnvelope = "outside the batch"
	whyBeside   = "beside a named value"
	whyList     = "a list inside a sample"
)

// Reason is a stable code for a kind of bad input.
type Reason string

// The reasons.
const (
	Empty           Reason = "empty"
	Malformed       Reason = "malformed"
	NoReadings      Reason = "no_readings"
	BadTime         Reason = "bad_time"
	AmbiguousDate   Reason = "ambiguous_date"
	TooLarge        Reason = "too_large"
	TooDeep         Reason = "too_deep"
	TooManyChannels Reason = "too_many_channels"
	NameTooLong     Reason = "name_too_long"
)

// Error says why input was refused.
type Error struct {
	Reason Reason
	// Detail says what was wrong, where, and what to do.
	Detail string
}

func (e *Error) Error() string { return e.Detail }

func (e *Error) lacksReadings() bool { return e != nil && e.Reason == NoReadings }

// Errorf returns an Error with a formatted detail.
func Errorf(reason Reason, format string, args ...any) *Error {
	return &Error{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

// TimeError explains why a stamp.Clock could not read text.
func TimeError(text []byte, err error) *Error {
	reason := BadTime
	if errors.Is(err, stamp.ErrAmbiguous) {
		reason = AmbiguousDate
	}
	return Errorf(reason, "the time %s %v", Quote(text), err)
}

// Quote returns the start of some input, safe to put in a message.
func Quote[Text string | []byte](text Text) string {
	if len(text) > maxQuoted {
		return strconv.Quote(string(text[:maxQuoted])) + "…"
	}
	return strconv.Quote(string(text))
}
