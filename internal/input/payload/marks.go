package payload

import (
	"slices"

	"github.com/rknnd/rknnd/internal/input/datum"
)

// nearLeaves is how far from a rater the parts of what it rates may lie. It keeps a wide record's cost linear.
const nearLeaves = 32

// rater reports whether a leaf may mark readings, and the name that --quality gives it, if any.
func (d *Decoder) rater(l *leaf) (given string, ok bool) {
	if l.role >= used {
		return "", false
	}
	for _, rule := range d.rules.quality {
		if l.goesBy(rule.field) || l.own.text == rule.field {
			return rule.field, true
		}
	}
	return "", d.rules.MayRate(&l.name.Name) && !slices.ContainsFunc(d.rules.Channels, l.isChosenBy)
}

// readMarks finds the leaves that mark readings, and sets aside those that they mark as bad.
func (d *Decoder) readMarks(leaves []leaf) {
	indexed, wholes := false, 0
	for i := range leaves {
		l := &leaves[i]
		if l.role >= used || l.name.Rating == datum.NoRating && len(d.rules.quality) == 0 {
			continue
		}
		given, ok := d.rater(l)
		if !ok {
			continue
		}
		rated, covered := l.name.Rated, leaves[max(i-nearLeaves, 0):min(i+nearLeaves, len(leaves))]
		if rated != "" {
			if !indexed {
				d.indexReadings(leaves)
				indexed = true
			}
			if at, found := d.byWords[rated]; found {
				covered = leaves[at : at+1]
			}
		}
		if rated == "" || given != "" && d.countCovered(covered, rated) == 0 {
			if wholes++; wholes > nearLeaves {
				continue
			}
			rated, covered = "", leaves
		}
		mark := d.judge(l, given, covered, rated)
		if mark != NoMark && l.role != tagLabel {
			l.role = rating
		}
		for j := 0; j < len(covered) && mark == MarkedBad; j++ {
			covered[j].bad = covered[j].bad || Covers(rated, &covered[j].name.Name)
		}
	}
}

// isRatable reports whether a leaf is a reading, and no rater itself.
func (d *Decoder) isRatable(l *leaf) bool {
	if _, isRater := d.rater(l); isRater && l.name.Rated == "" || l.role > valueOnly {
		return false
	}
	_, why := d.reading(l)
	return why == ""
}

func (d *Decoder) indexReadings(leaves []leaf) {
	if d.byWords == nil {
		d.byWords = map[string]int{}
	}
	clear(d.byWords)
	for i := range leaves {
		if d.isRatable(&leaves[i]) {
			d.byWords[leaves[i].name.Words] = i
		}
	}
}

// countCovered counts up to two of the readings that the rated words cover.
func (d *Decoder) countCovered(leaves []leaf, rated string) (count int) {
	for i := 0; i < len(leaves) && count < 2; i++ {
		if l := &leaves[i]; Covers(rated, &l.name.Name) && (l.name.Rating == datum.NoRating || l.name.Rated != rated) && d.isRatable(l) {
			count++
		}
	}
	return count
}

func (d *Decoder) judge(l *leaf, given string, covered []leaf, rated string) Mark {
	r := d.source.raters[l.name.text]
	if r == nil {
		count := d.countCovered(covered, rated)
		if count == 0 {
			return NoMark // air_quality
		}
		besideValue := count == 1 && slices.ContainsFunc(covered, func(v leaf) bool {
			return (v.own.PairValue || v.own.text == "values" || v.role == valueOnly && l.role == label) && Covers(rated, &v.name.Name)
		})
		r = d.rules.NewRater(l.name.text, given, l.name.Rating, count == 1, besideValue)
		d.source.raters.set(l.name.text, r)
	}
	return d.source.rate(r, d.spell(l.node))
}

// rate judges a code, and learns from it while the field is new, or if it speaks for itself.
func (s *Source) rate(r *Rater, text []byte) Mark {
	if code, _ := datum.Code(text); s.Surveying || r.seen < learnedCodes || !r.opc && code == opcGood || datum.GradeOf(text) != datum.Ungraded {
		r.Learn(text)
	}
	return s.Judge(r, text)
}

// markPair sets aside the leaves from start on, which are the value of a pair, if the pair marks it as bad.
func (d *Decoder) markPair(item, value, start int) {
	end := len(d.leaves)
	for child := range d.tree.children(item) {
		if own := d.names.field(d.tree.key(child)); child != value && d.namesRater(own) {
			d.visitKey(child, d.tree.key(child), leaf{role: label})
		}
	}
	for i := end; i < len(d.leaves) && end > start; i++ {
		l := &d.leaves[i]
		given, ok := d.rater(l)
		if !ok {
			continue
		}
		r := d.source.raters[l.name.text]
		if r == nil {
			r = d.rules.NewRater(l.name.text, given, l.name.Rating, true, true)
			d.source.raters.set(l.name.text, r)
		}
		for j, mark := start, d.source.rate(r, d.spell(l.node)); j < end && mark == MarkedBad; j++ {
			d.leaves[j].bad = true
		}
	}
	d.leaves = d.leaves[:end]
}

// namesRater reports whether a key beside a value is that of a rater.
func (d *Decoder) namesRater(own *name) bool {
	return own.Rating != datum.NoRating && own.Rated == "" || slices.ContainsFunc(d.rules.quality, func(r qualityRule) bool { return r.field == own.text })
}
