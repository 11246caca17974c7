package web

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// millis turns epoch nanoseconds into the bus's epoch milliseconds. Whole ones stay exact.
func millis(nanoseconds int64) float64 {
	const unit = int64(time.Millisecond)
	return float64(nanoseconds/unit) + float64(nanoseconds%unit)/float64(unit)
}

// printable writes each byte that is not UTF-8 as %XX. JSON and Prometheus can carry no such
// byte, and a replacement character would neither tell two names apart nor lead back to one.
func printable(name string) string {
	if utf8.ValidString(name) {
		return name
	}
	var text strings.Builder
	for len(name) > 0 {
		r, size := utf8.DecodeRuneInString(name)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&text, "%%%02X", name[0])
		} else {
			text.WriteRune(r)
		}
		name = name[size:]
	}
	return text.String()
}

// numbers is an array in JSON, with null for a value that is not finite.
type numbers []float64

func (n numbers) MarshalJSON() ([]byte, error) {
	out := []byte{'['}
	for i, v := range n {
		if i > 0 {
			out = append(out, ',')
		}
		if math.IsNaN(v) || math.IsInf(v, 0) {
			out = append(out, "null"...)
		} else {
			out = strconv.AppendFloat(out, v, 'g', -1, 64)
		}
	}
	return append(out, ']'), nil
}

// optional is a number in JSON, or null if it is not finite.
type optional float64

func (o optional) MarshalJSON() ([]byte, error) {
	array, err := numbers{float64(o)}.MarshalJSON()
	return array[1 : len(array)-1], err
}
