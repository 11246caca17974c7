package payload

import (
	"bytes"
	"strings"
)

// lineParser reads Influx line protocol into the tree of Telegraf's JSON:
//
//	name[,tag=value…] field=value[,field=value…] [timestamp]
//
// Unlike InfluxDB's parser it fills the tree in place, and takes nan and inf for missing readings.
type lineParser struct {
	tree *tree
	data []byte // up to the end of the current line
	at   int
	keys struct{ name, tags, fields, timestamp span }
}

// IsLineProtocol reports whether line is one valid line of Influx line protocol.
func IsLineProtocol(line []byte) bool {
	var t tree
	t.reset(line)
	size := len(t.bytes)
	p := newLineParser(&t)
	return p.read(0, size) == ""
}

func newLineParser(t *tree) lineParser {
	p := lineParser{tree: t}
	p.keys.name, p.keys.tags, p.keys.fields, p.keys.timestamp = t.store("name"), t.store("tags"), t.store("fields"), t.store("timestamp")
	return p
}

// read adds the metric between from and to. If there is none, it adds nothing and says why.
func (p *lineParser) read(from, to int) (problem string) {
	t := p.tree
	p.data, p.at = t.bytes[:to], from
	root := len(t.nodes)
	if problem = p.line(); problem != "" && len(t.nodes) < maxValues {
		t.nodes = t.nodes[:root]
	}
	return problem
}

// maxStringLines is how many lines a metric's string may span. Past that, its quote was a stray.
const maxStringLines = 50

// MetricLength returns the length of the line that starts data. A string field may hold line ends,
// as Telegraf writes it. The length is not sure if data ends within such a string.
func MetricLength(data []byte) (length int, sure bool) {
	length = lineEnd(data)
	for at := 0; ; {
		n := bytes.Index(data[at:length], []byte(`="`))
		if n < 0 {
			return length, true
		}
		lines := 0
		for at += n + len(`="`); at < len(data) && data[at] != '"' && lines <= maxStringLines; at++ {
			switch data[at] {
			case '\\':
				at++
			case '\n':
				lines++
			}
		}
		switch {
		case at >= len(data):
			return length, false
		case at < length:
		case data[at] != '"' || data[at-1] == '=' || at+1 < len(data) && !isOneOf(data[at+1], ", \r\n"):
			return length, true // the line was cut short, and this quote is another's
		default:
			length = at + lineEnd(data[at:])
		}
	}
}

// line reads one line, and returns what is wrong with it, if anything.
func (p *lineParser) line() (problem string) {
	t := p.tree
	root := t.add(node{kind: object})
	// An = ends the name so that "a=1 b=2" is refused, not read as a field b of "a=1".
	t.add(node{kind: text, key: p.keys.name, text: p.token(", =")})
	tags := t.add(node{kind: object, key: p.keys.tags})
	for p.take(',') && len(t.nodes) < maxValues {
		key := p.token(", =")
		if !p.take('=') {
			return "has a tag without a value"
		}
		t.add(node{kind: text, key: key, text: p.token(", ")})
	}
	t.close(tags)
	if !p.skipSpaces() {
		return `lacks a name, a space and then fields, as in "tank level=3.1"`
	}
	fields := t.add(node{kind: object, key: p.keys.fields})
	for more := true; more && len(t.nodes) < maxValues; more = p.take(',') {
		key := p.token(", =")
		if !p.take('=') {
			return `has a field without a value; write it as in "tank level=3.1"`
		}
		if !p.fieldValue(key) {
			return "has a value of " + Quote(t.slice(key)) + " that is not a number, a boolean or a string in quotes"
		}
	}
	t.close(fields)
	if p.skipSpaces() {
		from := p.at
		p.at += numeralLength(p.data[from:])
		t.add(node{kind: numeral, key: p.keys.timestamp, text: span{int32(from), int32(p.at)}})
	}
	t.close(root)
	if p.at < len(p.data) {
		return "has " + Quote(p.data[p.at:]) + " where only a timestamp may follow the fields"
	}
	return ""
}

func (p *lineParser) take(b byte) bool {
	if p.at == len(p.data) || p.data[p.at] != b {
		return false
	}
	p.at++
	return true
}

func (p *lineParser) skipSpaces() (some bool) {
	for p.take(' ') {
		some = true
	}
	return some
}

// token reads up to one of the stops. One with escapes is stored apart, since a line that proves
// to be no metric is read again as a serial line.
func (p *lineParser) token(stops string) span {
	isEscape := func(at int) bool {
		return p.data[at] == '\\' && at+1 < len(p.data) && strings.IndexByte(`, ="\`, p.data[at+1]) >= 0
	}
	from, escaped := p.at, false
	for ; p.at < len(p.data) && strings.IndexByte(stops, p.data[p.at]) < 0; p.at++ {
		if isEscape(p.at) {
			p.at, escaped = p.at+1, true
		}
	}
	if !escaped {
		return span{int32(from), int32(p.at)}
	}
	t, start := p.tree, len(p.tree.bytes)
	for at := from; at < p.at; at++ {
		if isEscape(at) {
			at++
		}
		t.bytes = append(t.bytes, p.data[at])
	}
	return span{int32(start), int32(len(t.bytes))}
}

func (p *lineParser) fieldValue(key span) bool {
	if p.take('"') {
		p.tree.add(node{kind: text, key: key, text: p.token(`"`)})
		return p.take('"')
	}
	n := node{key: key, text: p.token(", ")}
	word := p.tree.slice(n.text)
	switch length := numeralLength(word); {
	case length > 0 && (length == len(word) || length == len(word)-1 && (word[length] == 'i' || word[length] == 'u')):
		n.kind, n.text.to = numeral, n.text.from+int32(length)
	case isAny(word, "t", "true"):
		n.kind, n.bits = boolean, 1
	case isAny(word, "f", "false"):
		n.kind = boolean
	case !isAny(word, "nan", "inf", "+inf", "-inf"):
		return false
	}
	p.tree.add(n)
	return true
}

// isAny reports whether text is one of the words, in any letter case.
func isAny(text []byte, words ...string) bool {
	for _, word := range words {
		if len(word) == len(text) && strings.EqualFold(word, string(text)) {
			return true
		}
	}
	return false
}
