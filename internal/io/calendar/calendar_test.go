package calendar_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"tensorcp/internal/io/calendar"
)

func randomTime(r *rand.Rand) time.Time {
	const century = 100 * 365 * 86400
	return time.Unix(r.Int64N(century)-century/3, r.Int64N(1e9)).In(time.FixedZone("", 1800*(r.IntN(48)-24)))
}

func TestTimesAreReadAsPackageTimeReadsThem(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var parser calendar.Parser
	for layout, interpretation := range map[string]int{
		time.RFC3339Nano: 0, time.RFC1123Z: 0, time.DateTime: 1, time.DateOnly: 0, "2006-01-02 15:04:05.000 -0700": 0,
		"2006-01-02 15:04:05-07": 0, "2006/01/02 15:04": 0, "02.01.2006 15:04": 0, "Jan 2, 2006, 3:04:05 pm": 0, "2-Jan-2006 3PM": 0,
		"1/2/2006 3:04 PM": calendar.MonthFirst, "02/01/2006 15:04": calendar.DayFirst, "20060102": calendar.AsDigits,
		"2006010215": calendar.AsDigits, "20060102150405": calendar.AsDigits, "2006002": calendar.AsDigits,
		"060102": calendar.AsShortDigits, "06010215": calendar.AsShortDigits, "060102150405": calendar.AsShortDigits, "06/01/02": calendar.YearFirst,
		"20060102T150405Z0700": 0, "20060102T1504-07:00": 0, "2006-01-02T15": 0, "2006-01-02t15:04:05z": 0, "2006-002": 0,
		"[02/Jan/2006:15:04:05 -0700]": 0,
	} {
		for range 500 {
			text := randomTime(r).Format(layout)
			want, err := time.Parse(layout, text)
			if m, ok := parser.Parse([]byte(text)); err != nil || !ok || !m.Valid[interpretation] || m.Seconds[interpretation] != want.Unix() {
				t.Fatalf("%s is read as %+v, want %d", text, m, want.Unix())
			}
		}
	}
}

func TestNumbersAreUnixTimesInAnyUnit(t *testing.T) {
	for text, form := range map[string]calendar.Form{
		"1289241911": calendar.UnixSeconds, "1289241911.72836": calendar.UnixSeconds, "1.289241911e+09": calendar.UnixSeconds,
		"1289241911999": calendar.UnixMilliseconds, "1289241911999999999": calendar.UnixNanoseconds,
	} {
		m, ok := new(calendar.Parser).Parse([]byte(text))
		if !ok || m.Form != form || m.Seconds[calendar.AsUnix] != 1289241911 || m.Valid[calendar.AsDigits] {
			t.Errorf("%s is read as %+v", text, m)
		}
	}
}

func TestWhatIsNoTimeIsRefused(t *testing.T) {
	for _, text := range []string{"", "soon", "2023-02-29", "13/13/2020", "25:00", "9:60", "9:5", "13:00 PM", "2024-01-01 9:00 EST", "1e300", "-", "2024-W53", "20240227T9"} {
		if m, ok := new(calendar.Parser).Parse([]byte(text)); ok {
			t.Errorf("%q is read as %+v", text, m)
		}
	}
}

func TestATimeLiesInTheBinOfItsName(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		at := randomTime(r).UTC()
		year, week := at.ISOWeek()
		for bin, want := range map[calendar.Bin]string{
			calendar.Year: at.Format("2006"), calendar.Month: at.Format("2006-01"), calendar.Week: fmt.Sprintf("%d-W%02d", year, week),
			calendar.Day: at.Format(time.DateOnly), calendar.Hour: at.Format("2006-01-02 15:00"), calendar.Minute: at.Format("2006-01-02 15:04"),
			calendar.MonthOfYear: at.Format("Jan"), calendar.Weekday: at.Format("Mon"), calendar.HourOfDay: at.Format("15:00"),
		} {
			if got := bin.Label(bin.Of(at.Unix())); got != want {
				t.Fatalf("%v lies in the %s %s, want %s", at, bin, got, want)
			}
			if m, ok := new(calendar.Parser).Parse([]byte(want)); bin.Cycle() == 0 && (!ok || bin.Label(bin.Of(m.Seconds[0])) != want) {
				t.Fatalf("the label %s is read as %+v", want, m)
			}
		}
		if day, ok := calendar.Weekday.Named(at.Format("Monday")); !ok || day != calendar.Weekday.Of(at.Unix()) {
			t.Fatalf("%v is named as weekday %d", at, day)
		}
	}
}

func FuzzTimes(f *testing.F) {
	for _, text := range []string{"2024-02-27T09:15:00.5+01:00", "1/2/06 3 PM", "20240227", "-1.5e9", "2024W092t0915z"} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		m, ok := new(calendar.Parser).Parse(text)
		if year := calendar.Year.Of(m.Seconds[0]); ok && (m.Valid == [calendar.Interpretations]bool{} || year < -1300 || year > 10000) {
			t.Errorf("%q is read as %+v", text, m)
		}
	})
}
