package holiday

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// listed returns a calendar's days in the years from one to another, as YY-MM-DD.
func listed(c *Calendar, from, to int) string {
	var days []string
	for date := time.Date(from, 1, 1, 0, 0, 0, 0, time.UTC); date.Year() <= to; date = date.AddDate(0, 0, 1) {
		if c.Has(date.Date()) {
			days = append(days, date.Format("06-01-02"))
		}
	}
	return strings.Join(days, " ")
}

func calendarOf(events ...string) string {
	text := "BEGIN:VCALENDAR \r\nVERSION:2.0\r\n"
	for _, e := range events {
		text += "BEGIN:VEVENT\r\nSUMMARY:Closed\r\n" + strings.ReplaceAll(e, " ", "\r\n") + "\r\nEND:VEVENT\r\n"
	}
	return text + "END:VCALENDAR\r\n"
}

func TestRegions(t *testing.T) {
	for _, c := range []struct {
		code string
		year int
		want string
	}{
		{"DE", 2025, "25-01-01 25-04-18 25-04-21 25-05-01 25-05-29 25-06-09 25-10-03 25-12-25 25-12-26"},
		// Christmas fell on a Sunday, and New Year's Day on a Saturday.
		{"gb", 2016, "16-01-01 16-03-25 16-03-28 16-05-02 16-05-30 16-08-29 16-12-25 16-12-26 16-12-27"},
	} {
		if calendar, err := Load(c.code); err != nil || listed(calendar, c.year, c.year) != c.want {
			t.Errorf("%s: got %s, %v", c.code, listed(calendar, c.year, c.year), err)
		}
	}
	if bavaria, _ := Load("de_by"); !bavaria.Has(2025, time.January, 6) || bavaria.Has(2025, time.January, 7) {
		t.Errorf("Bavaria has %s", listed(bavaria, 2025, 2025))
	}
	for code := range regions {
		if calendar, err := Load(code); err != nil || strings.Count(listed(calendar, 2025, 2025), " ") < 4 {
			t.Errorf("%s: got %s, %v", code, listed(calendar, 2025, 2025), err)
		}
	}
	for source, want := range map[string]string{"DE-XX": "one of DE, DE-BB,", "AU": "one of AU-ACT,", "UK": "FR, GB,", "Bavaria": "neither a file nor"} {
		if _, err := Load(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", source, err, want)
		}
	}
}

func TestHasTakesAnyNumbers(t *testing.T) {
	c, _ := Load("US")
	for _, d := range [][3]int{{1899, 12, 25}, {2100, 12, 25}, {2025, 0, 1}, {2025, 13, 1}, {2025, 1, -31}, {2025, 1, 33}} {
		if c.Has(d[0], time.Month(d[1]), d[2]) {
			t.Errorf("%v is a holiday", d)
		}
	}
	if (*Calendar)(nil).Has(2025, 12, 25) {
		t.Error("no calendar has a holiday")
	}
}

var files = map[string]struct{ text, want string }{
	"plain":      {"2025-12-25\n\n2026-01-01 New Year # closed\n", "25-12-25 26-01-01"},
	"ranges":     {"2025-12-30..2026-01-01\n2026-02-01 - 2026-02-02\n2026-03-01/2026-03-01", "25-12-30 25-12-31 26-01-01 26-02-01 26-02-02 26-03-01"},
	"table":      {"Holidays of 2025\rname;date\r\"Christmas; day 1\";\"25.12.2025\"\r;\rMay Day;01.05.2025", "25-05-01 25-12-25"},
	"day first":  {"01/05/2025\n25/12/2025", "25-05-01 25-12-25"},
	"US":         {"01/05/2025,x\n12/25/2025,y", "25-01-05 25-12-25"},
	"words":      {"Thursday, December 25, 2025\n1 May 2025\n20250704\nMay 26, 2025", "25-05-01 25-05-26 25-07-04 25-12-25"},
	"own clocks": {"2025-12-25T00:00:00+01:00\n2025-12-31 23:00:00-05:00", "25-12-25 25-12-31"},
	"all day": {
		calendarOf("DTSTART;VALUE=DATE:20251224 DTEND;VALUE=DATE:20251227", "DTSTART:20260101", "DTSTART:20260106 DTEND:20260106", "DTSTART:20260201 DURATION:P2D"),
		"25-12-24 25-12-25 25-12-26 26-01-01 26-01-06 26-02-01 26-02-02",
	},
	"with times": {
		calendarOf(`DTSTART;TZID="W.Europe":20251225T000000 DTEND;TZID="W.Europe":20251226T000000`, "DTSTART:20260101T000000 DTEND:20260101T235959",
			"DTSTART:20260105T090000Z DTEND:20260105T100000Z", "DTSTART:20260106T000000 DURATION:PT1H"),
		"25-12-25 26-01-01",
	},
	"not off": {calendarOf("DTSTART:20250101", "DTSTART:20250102 STATUS:CANCELLED", `DTSTART:20250214 DESCRIPTION:Observance\nMore`), "25-01-01"},
	"recurring": {
		calendarOf("DTSTART:19701126 DTEND:19701128 RRULE:FREQ=YEARLY;BYMONTH=11;BYDAY=4TH", "DTSTART:20250303 RRULE:FREQ=WEEKLY;COUNT=3 EXDATE:20250310 RDATE:20250401,20250402"),
		"25-03-03 25-03-17 25-04-01 25-04-02 25-11-27 25-11-28 26-11-26 26-11-27",
	},
	"moved": {calendarOf("UID:a DTSTART:20240501 RRULE:FREQ=YEARLY;UNTIL=20260501", "UID:a RECURRENCE-ID:20250501 DTSTART:20250502"), "25-05-02 26-05-01"},
}

func TestFiles(t *testing.T) {
	for name, f := range files {
		if c, err := parse(name, []byte(f.text)); err != nil || listed(c, 2025, 2026) != f.want {
			t.Errorf("%s: got %s, %v", name, listed(c, 2025, 2026), err)
		}
	}
}

func TestAFileAsWindowsSavesIt(t *testing.T) {
	utf16 := []byte{0xff, 0xfe}
	for _, b := range []byte("2025-12-25\r\n") {
		utf16 = append(utf16, b, 0)
	}
	for _, text := range [][]byte{utf16, []byte("\ufeff2025-12-25"), []byte("2025-12-25;No\xebl")} {
		path := filepath.Join(t.TempDir(), "days.txt")
		if err := os.WriteFile(path, text, 0o600); err != nil {
			t.Fatal(err)
		}
		if c, err := Load(path); err != nil || listed(c, 2025, 2025) != "25-12-25" {
			t.Errorf("%q: got %s, %v", text, listed(c, 2025, 2025), err)
		}
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	for want, text := range map[string]string{
		`f:2: "2025-02-30" is not a date`: "2025-01-01\n2025-02-30",
		`f:1: "25.12." does not start`:    "25.12.\n2025-01-01",
		`f:2: "soon" does not start`:      "2025-01-01\nsoon",
		`f:1: "03/04/2025" is ambiguous`:  "03/04/2025\n05/06/2025",
		"f:1: the line has several dates": "2025-12-24,2025-12-31",
		`"Made 2025-03-01" does not`:      "Made 2025-03-01\n2025-12-25",
		"not a range":                     "2025-12-31..2025-12-24",
		"holds no holiday":                "date\n",
		"days in a row":                   "2025-01-01..2025-05-01\n2025-05-02..2025-09-01",
		"4 MiB":                           strings.Repeat("\n", maxFileBytes+1),
		"cut off":                         strings.TrimSuffix(calendarOf("DTSTART:20250101"), "END:VCALENDAR\r\n"),
		`"Closed": DTSTART is "2025"`:     calendarOf("DTSTART:2025"),
		"lasts -1 days":                   calendarOf("DTSTART:20250102 DTEND:20250101"),
		"more often than daily":           calendarOf("DTSTART:20250101 RRULE:FREQ=SECONDLY"),
		"falls on no day":                 calendarOf("DTSTART:20250101 RRULE:FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30"),
		"53MO: it falls on no day":        calendarOf("DTSTART:20250101 RRULE:FREQ=MONTHLY;BYDAY=53MO"),
		"interval is over":                calendarOf("DTSTART:20250101 RRULE:FREQ=WEEKLY;INTERVAL=4611686018427387904"),
		"recurring events":                calendarOf(slices.Repeat([]string{"DTSTART:20250101 RRULE:FREQ=YEARLY;COUNT=1"}, maxRules+1)...),
		"days in all":                     calendarOf("DTSTART:19000101 DURATION:P28W RRULE:FREQ=DAILY"),
	} {
		if _, err := parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// FuzzFiles holds that a file gives holidays, or an error that names it.
func FuzzFiles(f *testing.F) {
	for _, file := range files {
		f.Add([]byte(file.text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		c, err := parse("days", text)
		if err != nil && !strings.HasPrefix(err.Error(), "days") || err == nil && *c == (Calendar{}) {
			t.Fatalf("got %v", err)
		}
	})
}

// FuzzRules holds that a recurrence rule ends, with an error or with days that do not go back.
func FuzzRules(f *testing.F) {
	for _, rule := range []string{
		"FREQ=MONTHLY;BYDAY=-1FR;BYSETPOS=1;WKST=SU", "FREQ=YEARLY;BYWEEKNO=53;BYYEARDAY=-366;COUNT=2", "FREQ=MONTHLY;BYDAY=53MO", "FREQ=YEARLY;BYMONTH=1;BYDAY=-53MO",
		"FREQ=YEARLY;BYEASTER=9999", "FREQ=YEARLY;INTERVAL=9223372036854775807", "FREQ=WEEKLY;INTERVAL=4611686018427387904", "FREQ=DAILY;COUNT=-1;UNTIL=20300101",
	} {
		f.Add(rule)
	}
	first := time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)
	f.Fuzz(func(t *testing.T, rule string) {
		if days, _ := recurrences(rule, first); !slices.IsSortedFunc(append([]time.Time{first}, days...), time.Time.Compare) {
			t.Fatalf("%s gives %v", rule, days)
		}
	})
}
