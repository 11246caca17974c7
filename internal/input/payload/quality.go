package payload

import (
	"hash/maphash"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// A row may mark its own reading as bad. Words and the codes of OPC speak for themselves. Other
// codes do not, since 0 is good for one historian and bad for the next: there the usual one is good.

const (
	// On the bus, a field's first so many codes tell which is usual. A long outage then cannot become so.
	learnedCodes = 100
	// A field with more than fewCodes different ones measures something.
	fewCodes = 6

	// The codes of classic OPC hold the quality in bits 6 and 7, which are both clear if it is bad.
	opcQualityBits, opcGood, profibusGood = 0xC0, 0xC0, 0x80
	sparkplugStale                        = 500
)

// A Mark is what a field says of the readings that it covers.
type Mark uint8

// The marks.
const (
	// NoMark is a field like any other.
	NoMark Mark = iota
	MarkedGood
	MarkedBad
)

// A qualityRule is one field of --quality, with the codes that were given as good.
type qualityRule struct {
	field string
	good  []string
}

func qualityRules(texts []string) (rules []qualityRule) {
	for _, text := range texts {
		field, good, hasGood := strings.Cut(text, "=")
		field = strings.TrimSpace(field)
		at := slices.IndexFunc(rules, func(r qualityRule) bool { return r.field == field })
		if at < 0 {
			at, rules = len(rules), append(rules, qualityRule{field: field})
		}
		if hasGood {
			rules[at].good = append(rules[at].good, strings.TrimSpace(good))
		}
	}
	return rules
}

// QualityFields lists the fields that --quality names.
func (r *Rules) QualityFields() (fields []string) {
	for _, rule := range r.quality {
		fields = append(fields, rule.field)
	}
	return fields
}

// A Rater is a field that may mark readings as bad, with what its codes have shown so far.
type Rater struct {
	name   string
	rating datum.Rating
	rule   *qualityRule // nil unless --quality names it
	// lone is set if it covers a single reading, and besideValue if that is called no more than "value".
	lone, besideValue bool

	seen, foreign int // codes, and those of them that classic OPC does not have
	codes         []codeCount
	crowded       bool
	// graded is set once a code has spoken for itself, opc once one was classic OPC's for good, and
	// relative once one was a step on a scale.
	graded, opc, relative bool
}

type codeCount struct {
	hash  uint64
	count int
}

// NewRater returns the rater for a field, which --quality calls given, or does not name if that is empty.
func (r *Rules) NewRater(name, given string, rating datum.Rating, lone, besideValue bool) *Rater {
	rater := &Rater{name: name, rating: rating, lone: lone, besideValue: besideValue}
	if at := slices.IndexFunc(r.quality, func(rule qualityRule) bool { return rule.field == given }); at >= 0 {
		rater.rule = &r.quality[at]
	}
	return rater
}

// MayRate reports whether a field that --quality does not name may still mark readings.
func (r *Rules) MayRate(n *datum.Name) bool {
	return n.Rating != datum.NoRating && !r.unrated && len(r.quality) == 0
}

// Learn takes in one of the field's codes.
func (r *Rater) Learn(text []byte) {
	grade := datum.GradeOf(text)
	code, isCode := datum.Code(text)
	r.graded = r.graded || grade == datum.Usable || grade == datum.Unusable
	r.relative = r.relative || grade == datum.Relative
	r.opc = r.opc || isCode && (code&0xFF == opcGood || code == profibusGood && r.rating != datum.Status)
	if r.seen++; len(text) > 0 && (!isCode || !isOPC(code)) {
		r.foreign++
	}
	hash := hashCode(text)
	switch at := slices.IndexFunc(r.codes, func(c codeCount) bool { return c.hash == hash }); {
	case at >= 0:
		r.codes[at].count++
	case len(r.codes) < fewCodes:
		r.codes = append(r.codes, codeCount{hash, 1})
	default:
		r.crowded = true
	}
}

// hashCode is the same for all spellings of a number.
func hashCode(text []byte) uint64 {
	if code, isCode := datum.Code(text); isCode {
		return uint64(code)
	}
	return maphash.Bytes(labelSeed, text)
}

// isOPC reports whether classic OPC defines a code's low byte: eight statuses to a quality, and two bits for limits.
func isOPC(code int64) bool {
	const statuses = 9 << 2
	return code >= 0 && code&0x3F < statuses || code == sparkplugStale
}

func (r *Rater) isUsual(text []byte) bool {
	return len(r.codes) == 0 || slices.MaxFunc(r.codes, func(a, b codeCount) int { return a.count - b.count }).hash == hashCode(text)
}

func badIf(bad bool) Mark {
	if bad {
		return MarkedBad
	}
	return MarkedGood
}

// Judge returns what a code of a rater says, and warns where that is a guess or cannot be told.
func (s *Source) Judge(r *Rater, text []byte) Mark {
	if r.rule != nil && len(r.rule.good) > 0 {
		return badIf(!slices.ContainsFunc(r.rule.good, func(good string) bool { return sameCode(good, text) }))
	}
	if mark := r.byConvention(text); mark != NoMark {
		return mark
	}
	few := !r.crowded && !r.relative
	if r.rule != nil || s.Recorded && few && r.lone && r.rating == datum.Quality {
		bad := len(text) > 0 && !r.isUsual(text)
		if bad && !s.Surveying {
			s.warn("quality "+r.name, func() string {
				return "the usual code in the field " + Quote(r.name) + " is taken for good, and " + Quote(text) + " for bad; --quality FIELD=GOOD says which is good, and none keeps all readings"
			})
		}
		return badIf(bad)
	}
	code, isCode := datum.Code(text)
	telling := r.rating == datum.Quality || r.besideValue && isCode
	if isCode && code == 0 && len(r.codes) == 1 && telling {
		return MarkedGood // as in OPC UA
	}
	failed := s.Recorded && datum.GradeOf(text) == datum.Failed
	if (failed || telling && few && len(r.codes) > 1 && r.seen >= fewCodes*len(r.codes)) && !s.Surveying {
		s.warn("quality "+r.name, func() string {
			return "the field " + Quote(r.name) + " has codes of unknown meaning; if they mark bad readings, set --quality FIELD=GOOD, and else --quality none"
		})
	}
	return NoMark
}

func sameCode(good string, text []byte) bool {
	want, wantsCode := datum.Code([]byte(good))
	code, isCode := datum.Code(text)
	return wantsCode && isCode && want == code || isAny(text, good)
}

// byConvention returns what a code says by itself, or by the standard that the field has been seen to follow.
func (r *Rater) byConvention(text []byte) Mark {
	given := r.rule != nil
	if !given && (r.relative || r.rating == datum.LetterQ && !r.besideValue) {
		return NoMark
	}
	switch grade := datum.GradeOf(text); {
	case grade == datum.Usable:
		return MarkedGood
	case grade == datum.Unusable, grade == datum.Failed && (given || r.rating != datum.Status || r.besideValue || r.lone && r.graded):
		return MarkedBad
	}
	if truth, isTruth := datum.Truth(text); isTruth && r.rating > datum.Status {
		return badIf((truth == 0) != (r.rating == datum.Invalidity))
	}
	code, isCode := datum.Code(text)
	switch {
	case !isCode:
	case r.rating == datum.Validity && (code == 0 && !r.crowded || r.isUsual([]byte("1")) || code == 1 && !r.crowded):
		return badIf(code != 1)
	case r.rating == datum.Invalidity && (code == 0 || code == 1) && !r.crowded:
		return badIf(code == 1)
	case r.opc && 10*r.foreign <= r.seen && (given || r.rating == datum.Quality || r.besideValue):
		return badIf(code&opcQualityBits == 0 || code == sparkplugStale)
	case r.graded && code == 0:
		return MarkedGood
	}
	return NoMark
}

// Marks reports whether the codes that were learned make the field a mark and no channel.
// example is one of them.
func (s *Source) Marks(r *Rater, example []byte) bool {
	return r.graded && !r.relative && r.byConvention([]byte("good")) != NoMark || s.Judge(r, example) != NoMark
}

// Covers reports whether a rater of the rated words covers a reading: that of the same name, or a part of it.
func Covers(rated string, reading *datum.Name) bool {
	rest, found := strings.CutPrefix(reading.Words, rated)
	return found && (rest == "" || rated == "" || rest[0] == ' ')
}

// AbsentRaters lists the fields of --quality that no payload has had.
func (s *Source) AbsentRaters() []string {
	fields := s.rules.QualityFields()
	for _, r := range s.raters {
		fields = slices.DeleteFunc(fields, func(field string) bool { return r.rule != nil && r.rule.field == field })
	}
	return fields
}
