package datum

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A Rating is how a field's name says that it rates the readings beside it.
type Rating uint8

// The ratings, from the vaguest name to the plainest.
const (
	NoRating Rating = iota
	// Status may as well be a machine's state: status, flag.
	Status
	// LetterQ is a quality beside a value, and else a flow or a power.
	LetterQ
	// Good is true for a good reading, but as a number it may count parts.
	Good
	// Quality holds a code, or measures a signal's strength: quality, qc.
	Quality
	// Validity is 1 or true for a good reading, and Invalidity for a bad one.
	Validity
	Invalidity
)

var (
	ratingWords = map[string]Rating{
		"status": Status, "statuscode": Status, "flag": Status, "q": LetterQ, "good": Good, "isgood": Good,
		"quality": Quality, "qualities": Quality, "qualitycode": Quality, "opcquality": Quality, "qual": Quality, "qc": Quality, "qf": Quality, "qualität": Quality,
		"valid": Validity, "validity": Validity, "isvalid": Validity, "invalid": Invalidity, "isinvalid": Invalidity,
	}
	// These may stand after and before a rating's word without naming what it rates: StatusCode.Symbol, opc_quality.
	ratingTails = set("code symbol name value flag detail text string")
	ratingLeads = set("is data opc ua opcua tag var value reading sample measurement sensor")
)

// ratingOf returns how the words rate, and the words that name what they rate.
func ratingOf(words []string) (Rating, []string) {
	const longestTail = 2
	rating, at := NoRating, 0
	for i := len(words) - 1; i >= max(len(words)-1-longestTail, 0); i-- {
		if found := ratingWords[words[i]]; found != NoRating {
			rating, at = found, i
		}
		if !ratingTails[words[i]] {
			break
		}
	}
	if rating == NoRating && len(words) > 1 && ratingWords[words[0]] != LetterQ { // quality_temp
		return ratingWords[words[0]], words[1:]
	}
	for at > 0 && ratingLeads[words[at-1]] {
		at--
	}
	return rating, words[:at]
}

// rate sets what a name says of rating, from all of its words and from those without its remark.
func (n *Name) rate(all, bare []string) {
	n.Words = strings.Join(bare, " ")
	rating, rated := ratingOf(all)
	if rating == NoRating || rating == LetterQ && len(all) > len(bare) {
		rating, rated = ratingOf(bare)
	}
	if rating == NoRating {
		rated = bare[:len(bare)-1]
	}
	n.Rating, n.Rated = rating, strings.Join(rated, " ")
}

// A Grade is what a code says of a reading by itself.
type Grade uint8

// The grades.
const (
	// Ungraded codes mean what their source means by them.
	Ungraded Grade = iota
	// Usable is good, or uncertain.
	Usable
	Unusable
	// Failed is an error, which may be the machine's and not the reading's.
	Failed
	// Relative is a step on a scale, as of the air or of a signal, where "bad" is a reading too.
	Relative
)

var (
	usableWords   = set("ok valid uncertain questionable doubtful suspect gut")
	unusableWords = set("invalid nodata stale schlecht")
	failedWords   = set("error err fail failed failure fault faulty timeout offline missing")
	relativeWords = set("excellent fair moderate medium average poor unhealthy hazardous high low weak strong")
)

// GradeOf reads a word, or a status code of OPC UA, whose top two bits are 01 if uncertain and 10 if bad.
func GradeOf(text []byte) Grade {
	if code, ok := Code(text); ok {
		const flagBits = 0x7FF
		switch bits := uint32(code); {
		case code != int64(bits) && code != int64(int32(bits)), bits&0xFFFF > flagBits:
		case bits>>28 == 0x8:
			return Unusable
		case bits>>28 == 0x4:
			return Usable
		}
		return Ungraded
	}
	text = bytes.TrimPrefix(text, []byte("Status")) // as Telegraf writes them: StatusBad (0x80000000)
	switch {
	case startsWithWord(text, "bad"), inSet(unusableWords, text), bytes.Contains(text, []byte("(0x8")):
		return Unusable
	case startsWithWord(text, "good"), startsWithWord(text, "uncertain"), inSet(usableWords, text), bytes.HasSuffix(text, []byte("(0x0)")):
		return Usable
	case inSet(relativeWords, text):
		return Relative
	case slices.ContainsFunc([][]byte{text, text[bytes.LastIndexAny(text, " _")+1:]}, func(word []byte) bool { return inSet(failedWords, word) }):
		return Failed
	}
	return Ungraded
}

// startsWithWord finds "bad" in Bad, BAD_CONFIG and BadNoData, but not in badge.
func startsWithWord(text []byte, word string) bool {
	n := len(word)
	return len(text) >= n && strings.EqualFold(string(text[:n]), word) && (len(text) == n || text[n] < 'a' || text[n] > 'z')
}

// Code reads a whole number, however it is spelled, and also in hexadecimal.
func Code(text []byte) (int64, bool) {
	if digits, isHex := bytes.CutPrefix(text, []byte("0x")); isHex && len(digits) <= len("80000000") {
		code, err := strconv.ParseInt(string(digits), 16, 64)
		return code, err == nil
	}
	mark, isNumber := MarkOf(text)
	v, _ := Number(text, cmp.Or(mark, Point))
	if !isNumber || v != math.Trunc(v) || math.Abs(v) > math.MaxUint32 {
		return 0, false
	}
	return int64(v), true
}
