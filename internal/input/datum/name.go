// Package datum tells what one named value in a payload or a table is: what its
// name suggests, whether its text is a number, and how it is spelled in a subject.
package datum

import (
	"slices"
	"strings"
	"unicode"

	"github.com/rknnd/rknnd/internal/input/stamp"
)

// Kind is what a name suggests that a field holds.
type Kind uint8

// The kinds.
const (
	// Plain fields are channels if they hold numbers.
	Plain Kind = iota
	// Time is the sample's time, or another if a better name is present.
	Time
	// LetterT is a time or a temperature; the values decide.
	LetterT
	// TimeLike is a time if it holds a plausible epoch, as created_at does and rise_time does not.
	TimeLike
	// OtherTime is like TimeLike, but never the sample's time: last_boot, sunrise.
	OtherTime
	// Identifier is an id or a counter if it holds whole numbers. A motor's current Id does not.
	Identifier
	// Counter is a counter only if it is seen to count rows: n, count, step.
	Counter
	// Metadata describes the device or the message, whatever it holds.
	Metadata
)

// Name is what can be told from a field's name.
type Name struct {
	Kind Kind
	// Rank orders the fields of kind Time; the lowest is the sample's time.
	Rank int
	// Sure is set for a Time that needs no plausible value to be one: time, or time_ms, but not elapsed.
	Sure bool
	// Format is the unit, zone and date order that a time's name mentions.
	Format stamp.Format
	// Device is set if the field says which device a sample is from.
	Device bool
	// Hint says whether the field may tell series apart, where Device is not set.
	Hint Hint
	// PairName and PairValue are set for the usual keys of {"name": "flow", "value": 3}.
	PairName, PairValue bool
	// Rating says whether the field may mark readings as bad. It would mark those whose Words
	// start with Rated. Both are in lower case, with a space between words.
	Rating       Rating
	Words, Rated string
}

func set(words string) map[string]bool {
	s := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		s[word] = true
	}
	return s
}

// timeRanks lists the words that name a time, best first.
var timeRanks = map[string]int{
	"timestamp": 1, "time": 2, "datetime": 3, "date": 4, "ts": 5,
	"epoch": 6, "unixtime": 6, "stamp": 6, "dateutc": 6, "yyyymmdd": 6, "elapsed": 7, "millis": 7, "micros": 7,
	"zeitstempel": 8, "horodatage": 8, "zeit": 8, "uhrzeit": 8, "temps": 8, "heure": 8, "tiempo": 8, "hora": 8, "tijd": 8, "tid": 8,
	"时间": 8, "時間": 8, "日時": 8, "время": 8, "datum": 9, "fecha": 9, "日期": 9, "日付": 9, "дата": 9,
}

// exactRanks is how many of the timeRanks beat any longer name.
const exactRanks = 5

var (
	// timeQualifiers may stand beside a time's name without making it another thing.
	timeQualifiers = set("utc gmt local unix posix iso rfc and of day in since relative rel absolute abs t dd mm yy yyyy hh ss string str text")
	dateWords      = set("date datetime datum fecha yyyymmdd")
	timeLikeWords  = set("time timestamp date datetime datum stamp ts at epoch utc unix tst dt when created updated received recorded measured observed")
	sourceWords    = set("source measured measurement observed observation sample sampled")
	otherTimeWords = set("boot booted reboot reset restart build built install installed expires expiry next since calibration calibrated sunrise sunset")

	identifierEnds  = set("id ids uid sn seq seqno seqnum sequence counter fcnt crc checksum msgid deviceid sensorid nodeid chipid esp8266id")
	identifierWhole = set("index idx record recordno row rowid rownum line nr cnt mid port fport unnamed packet nonce key scan table stn device node station host")
	// A number or count of one of these is an identifier: msg_count, serial_no.
	numbered     = set("seq sequence serial record row line sample scan frame packet msg message boot mqtt device sensor station site node entry f")
	numberWords  = set("no nr num number count cnt index idx")
	counterWhole = set("n i k no num number count sample samples step frame cycle iteration tick point obs")
	metadataEnds = set("version ver fw firmware uptime uptimesec serial mac imei imsi iccid eui deveui uuid guid addr address calibration")
	// Zigbee2MQTT has a setting called precision for each of these.
	settingsOf = set("temperature humidity pressure illuminance co2 voc pm25 power current voltage energy soil")
	// The radio's side of a LoRaWAN uplink, and Zigbee's housekeeping.
	metadataWhole = set("rxmetadata rxinfo txinfo uplinkmessagesettings linkquality lqi poweroutagecount")

	deviceWords = set("device dev sensor station node entity logger machine meter probe host asset")
	deviceEnds  = set("id name eui serial")
	deviceWhole = set("deviceid devicename deveui sensorid stationid nodeid hostname mac topic")

	pairNames  = set("name n key type valuetype variable metric tag tagname varname label parameter param field measurement quantity channel")
	pairValues = set("value v val reading varvalue")
)

// Analyze returns what a field's name suggests.
func Analyze(name string) Name {
	words := split(Bare(name))
	if len(words) == 0 {
		if strings.TrimSpace(name) == "#" {
			return Name{Kind: Identifier, Hint: Never}
		}
		return Name{}
	}
	whole := strings.Join(words, "")
	n := Name{Device: namesDevice(words), PairName: pairNames[whole], PairValue: pairValues[whole] && name != "V"}
	n.Kind, n.Rank = kindOf(words, len(words[0]) == len(name))
	n.Hint = hintOf(words, n.Kind)
	n.rate(split(name), words)
	switch n.Kind {
	case Time, LetterT, TimeLike, OtherTime:
		n.Format = FormatIn(name)
		n.Format.Calendar = slices.ContainsFunc(words, func(word string) bool { return dateWords[word] })
		if n.Kind == LetterT && n.Format.Unit != stamp.Auto && (name[0] == 't' || n.Format.Unit != stamp.Minutes) { // "t (s)", but not "T (min)"
			n.Kind, n.Rank = Time, 2*len(timeRanks)
		}
		n.Sure = n.Kind == Time && (n.Rank <= exactRanks || n.Format.Unit != stamp.Auto && words[0] != "elapsed")
	default:
	}
	return n
}

// IsOfSource reports whether a time's name says that it is when the reading was taken, and not when it was passed on.
func (n *Name) IsOfSource() bool {
	first, _, _ := strings.Cut(n.Words, " ")
	return n.Kind == TimeLike && sourceWords[first]
}

// Bare returns a heading without the unit or remark that follows its name.
func Bare(name string) string {
	if at := strings.IndexAny(name, "([{,"); at > 0 {
		return strings.TrimSpace(name[:at])
	}
	return name
}

func kindOf(words []string, exact bool) (kind Kind, rank int) {
	first, last, whole := words[0], words[len(words)-1], strings.Join(words, "")
	if rank, ok := timeRank(words, exact); ok {
		return Time, rank
	}
	switch {
	case first == "t" && (len(words) == 1 || len(words) == 2 && isShortUnit(last)):
		return LetterT, 0
	case metadataEnds[last] || last == "precision" && settingsOf[first] || metadataWhole[whole] || first == "uptime":
		return Metadata, 0
	case identifierEnds[last] || identifierWhole[whole] || first == "unnamed",
		len(words) > 1 && numbered[words[len(words)-2]] && numberWords[last]:
		return Identifier, 0
	case counterWhole[whole]:
		return Counter, 0
	}
	for _, word := range words {
		if otherTimeWords[word] {
			return OtherTime, 0
		}
		if timeLikeWords[word] || whole == "lastseen" {
			kind = TimeLike
		}
	}
	return kind, 0
}

// isShortUnit reports whether t_word is surely a time. T_min, T_d and T_s are temperatures.
func isShortUnit(word string) bool {
	unit := stamp.UnitNamed(word)
	return len(word) > 1 && stamp.Nanoseconds <= unit && unit <= stamp.Seconds
}

// timeRank reports whether the words name the time and nothing else.
func timeRank(words []string, exact bool) (rank int, ok bool) {
	for _, word := range words {
		known := timeRanks[word]
		if known == 0 && !timeQualifiers[word] && stamp.UnitNamed(word) == stamp.Auto &&
			(rank == 0 || !isZoneWord(word)) {
			return 0, false
		}
		if known != 0 && (rank == 0 || known < rank) {
			rank = known
		}
	}
	if rank != 0 && (!exact || rank > exactRanks) {
		rank += exactRanks
	}
	return rank, rank != 0
}

// isZoneWord reports whether word may be part of a zone, as in "Time GMT-04:00" or time_cet.
func isZoneWord(word string) bool {
	return strings.Trim(word, "0123456789") == "" || stamp.ZoneIn(strings.ToUpper(word)) != nil
}

func namesDevice(words []string) bool {
	last := words[len(words)-1]
	if len(words) == 1 {
		return deviceWords[last] && last != "dev" || deviceWhole[last]
	}
	return deviceWords[words[len(words)-2]] && deviceEnds[last]
}

// FormatIn returns the unit, zone and date order that a heading mentions.
func FormatIn(heading string) stamp.Format {
	f := stamp.Format{Zone: stamp.ZoneIn(heading)}
	lower := strings.ToLower(heading)
	day, month := strings.Index(lower, "dd"), strings.Index(lower, "mm")
	switch year := strings.Index(lower, "yy"); {
	case day < 0 || month < 0 || year < 0:
	case year < month:
		f.Order = stamp.YearFirst
	case day < month:
		f.Order = stamp.DayFirst
	default:
		f.Order = stamp.MonthFirst
	}
	if strings.Contains(lower, "of day") || strings.Contains(heading, "US/") {
		return f
	}
	for _, word := range split(strings.NewReplacer("mS", "ms", "uS", "us", "µS", "us").Replace(heading)) {
		if unit := stamp.UnitNamed(word); unit != stamp.Auto {
			if f.Unit != stamp.Auto && f.Unit != unit { // "h:min:s" is a layout
				f.Unit = stamp.Auto
				break
			}
			f.Unit = unit
		}
	}
	return f
}

// split returns the lower-case words of a name in snake_case, camelCase or prose.
func split(name string) []string {
	var spaced strings.Builder
	var previous rune
	for _, r := range name {
		if unicode.IsUpper(r) && unicode.IsLower(previous) {
			spaced.WriteByte(' ')
		}
		if previous = r; !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			r = ' '
		}
		spaced.WriteRune(unicode.ToLower(r))
	}
	return strings.Fields(spaced.String())
}
