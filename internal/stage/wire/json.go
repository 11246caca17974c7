package wire

import (
	"strconv"
	"unicode/utf8"
)

// jsonSyntax writes JSON. Every value is followed by a comma, which the closing
// bracket replaces.
type jsonSyntax struct{ buf []byte }

func (j *jsonSyntax) reset(Kind, string) { j.buf = j.buf[:0] }
func (j *jsonSyntax) message() []byte    { return j.buf[:len(j.buf)-1] }
func (j *jsonSyntax) size() int          { return len(j.buf) }
func (j *jsonSyntax) truncate(size int)  { j.buf = j.buf[:size] }
func (j *jsonSyntax) beginList()         { j.buf = append(j.buf, '[') }
func (j *jsonSyntax) endList()           { j.end(']') }
func (j *jsonSyntax) beginRow()          { j.buf = append(j.buf, '{') }
func (j *jsonSyntax) endRow()            { j.end('}') }

func (j *jsonSyntax) end(bracket byte) {
	if last := len(j.buf) - 1; j.buf[last] == ',' {
		j.buf = j.buf[:last]
	}
	j.buf = append(j.buf, bracket, ',')
}

func (j *jsonSyntax) key(stem, suffix string) {
	j.buf = append(append(appendEscaped(append(j.buf, '"'), stem), suffix...), '"', ':')
}

func (j *jsonSyntax) time(t int64)    { j.buf = append(appendMillis(j.buf, t), ',') }
func (j *jsonSyntax) float(v float64) { j.buf = append(appendFloat(j.buf, v), ',') }
func (j *jsonSyntax) integer(v int)   { j.buf = append(strconv.AppendInt(j.buf, int64(v), 10), ',') }
func (j *jsonSyntax) boolean(v bool)  { j.buf = append(strconv.AppendBool(j.buf, v), ',') }
func (j *jsonSyntax) text(v string)   { j.buf = append(AppendString(j.buf, v), ',') }

func (j *jsonSyntax) band(stem string, value, low, high float64, places int) {
	buf := appendEscaped(append(j.buf, '"'), stem)
	opening := buf[len(j.buf):]
	buf = append(appendRounded(append(buf, `":`...), value, places), ',')
	if number := buf[len(j.buf)+len(opening):]; low == value && high == value {
		j.buf = append(append(append(append(append(append(buf, opening...), suffixLow...), number...), opening...), suffixHigh...), number...)
		return
	}
	buf = append(appendRounded(append(append(buf, opening...), suffixLow+`":`...), low, places), ',')
	j.buf = append(appendRounded(append(append(buf, opening...), suffixHigh+`":`...), high, places), ',')
}

// AppendString appends text as a JSON string.
func AppendString(dst []byte, text string) []byte {
	return append(appendEscaped(append(dst, '"'), text), '"')
}

// plain marks the bytes that stand for themselves in a JSON string.
var plain = func() (marks [256]bool) {
	for b := ' '; b < utf8.RuneSelf; b++ {
		marks[b] = b != '"' && b != '\\'
	}
	return marks
}()

// appendEscaped appends the inside of a JSON string. Bytes that are not UTF-8
// become U+FFFD.
func appendEscaped(dst []byte, text string) []byte {
	for at := range len(text) {
		if !plain[text[at]] {
			return appendRunes(dst, text[at:])
		}
		dst = append(dst, text[at])
	}
	return dst
}

func appendRunes(dst []byte, text string) []byte {
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r < ' ':
			dst = append(dst, '\\', 'u', '0', '0', hexDigits[r>>4], hexDigits[r&0xf])
		case r == '\u0085' || r == '\u2028' || r == '\u2029':
			// Some readers of JSON Lines end a line at these.
			dst = append(dst, '\\', 'u', hexDigits[r>>12], '0', hexDigits[r>>4&0xf], hexDigits[r&0xf])
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return dst
}
