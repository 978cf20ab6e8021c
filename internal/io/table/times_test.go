package table_test

import (
	"strings"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/table"
	"tensorcp/internal/testkit"
)

// times returns a table whose column t has the given cells.
func times(cells ...string) string { return "t,b\n" + strings.Join(cells, ",x\n") + ",x\n" }

func TestNumbersAreUnixTimesOnlyIfNoLayoutOfDigitsExplainsThem(t *testing.T) {
	day := columns("t:day,b")
	for _, cells := range [][]string{
		{"2020081322", "2020081501"}, {"20200813.0", "", "2.0200815e+07"}, {"200813", "200815"}, {"20081322", "20081501"},
		{"2008132259", "2008150100"}, {"2020226", "2020228"}, {"20200813225959123", "20200815000000000"}, {"1597356000", "1597453200.5"},
		{"1597356000000", "1597453200000"},
	} {
		expect(t, times(cells...), day, "[2020-08-13|2020-08-14|2020-08-15]", "from 2020-08-13 to 2020-08-15")
	}
	expect(t, times("1601051210", "1601051215"), day, "[2020-09-25]", "Unix seconds")
	expect(t, times("1704240000", "1709251200"), columns("t:year,b"), "[2024]", "--dates year-first reads their digits")
	expect(t, times("1701010000", "1701020100", "1701030200", "1701040300", "1702050400", "1702060500", "1703070600", "1704080759"),
		columns("t:year,b"), "[2017]")
	expect(t, times("201101", "201102", "201113"), day, `stray "201113" at line 4`)
	expect(t, times("1022024", "15022024"), day, "end in their year")
	day.Dates = table.DayFirst
	expect(t, times("1022024", "02022024"), day, "[2024-02-01|2024-02-02]")
	expect(t, times("010224", "150224"), day, "unless their year has four digits")
	day.Dates = table.UnixDates
	expect(t, times("2020081322"), day, "[2034-01-05]")
	month := columns("t:month,b")
	expect(t, times("201105", "201106"), month, "[2011-05|2011-06]")
	month.Dates = table.YearFirst
	expect(t, times("201105", "201106"), month, "[2020-11]")
}

func TestAStrayTimeIsNamedByItsLineAndValue(t *testing.T) {
	year := columns("t:year,b")
	expect(t, times("20240101", "20240315", "99991231"), year, "map[2024, x:2]", `"99991231" at line 4 stands for no time`)
	expect(t, times("2024-01-01", "9999-12-31 23:59:59"), year, "map[2024, x:1]", "at line 3 stands for no time")
	expect(t, times("20240101", "20240231", "20240315"), year, `error: column "t": most of`, `stray "20240231" at line 3`)
	expect(t, times("1588687728923", "1600000000000", "-1", "1590000000000"), year, `error: column "t"`, `stray "-1" at line 4`)
	expect(t, times("1588687728", "0", "1600000000"), year, `far from the rest, such as "0" at line 3`)
	expect(t, times("2024-01-01", "0"), year, `"0" at line 3 is a number`)
}

func TestATwoDigitYearGetsANoticeAndMayComeFirst(t *testing.T) {
	spec, text := columns("t:month,b"), times("24/01/05", "24/01/06", "24/02/07")
	expect(t, text, spec, "day-first with a two-digit year", "from 2005-01-24 to 2007-02-24", "--dates year-first gives dates from 2024-01-05")
	expect(t, times("99/12/31", "00/01/01"), spec, "[1999-12|2000-01]", "as year-first")
	expect(t, times("15/03/24", "16/03/24", "31/02/24"), spec, `"31/02/24" at line 4 is not day-first`)
	spec.Dates = table.YearFirst
	expect(t, text, spec, "[2024-01|2024-02]")
	expect(t, times("05/01/2024"), spec, "cannot be year-first")
}

func TestTheFormsOfISO8601AreRead(t *testing.T) {
	text := times("20240227T091500Z", "2024-02-27T09", "2024-02-27t09:15:00z", "NaT", "2024-W09-2", "2024-058")
	expect(t, text, columns("t:day,b"), "map[2024-02-27, x:5]", "1 row(s) without a time")
}

func TestTimesWithAZoneAreBinnedInTheZoneThatIsAskedFor(t *testing.T) {
	spec, text := columns("t:hour-of-day,b"), times("2024-01-15T23:30:00Z", "2024-07-16 00:30+02:00")
	expect(t, text, spec, "map[22:00, x:1 23:00, x:1]", "binned in UTC; --zone")
	spec.Zone = "Europe/Berlin"
	expect(t, text, spec, "map[00:00, x:2]")
	expect(t, times("1705361400", "1721082600"), spec, "map[00:00, x:2]", "from 2024-01-16 to 2024-07-16")
	expect(t, times("2024-01-15 23:30"), spec, "map[23:00, x:1]", "--zone has no effect")
	expect(t, times("23:30Z"), spec, "summer time")
	spec.Zone = "Local"
	expect(t, text, spec, "IANA name")
}

func TestBinsThatWouldNotFitInMemoryAreRefused(t *testing.T) {
	_, err := read(1, times("1993-01-01 00:00", "2024-01-01 00:00"), columns("t:minute,b"), format.Options{Limit: 200 << 20})
	if err == nil || !strings.Contains(err.Error(), "makes 16303681 bins") {
		t.Errorf("got %v", err)
	}
}

func TestInfiniteTimesStandForNoTime(t *testing.T) {
	expect(t, times("2024-01-01", "infinity", "-infinity"), columns("t:year,b"), "map[2024, x:1]", `"infinity" at line 3 stands for no time, so the 2 row(s)`)
	expect(t, written("infinity"), columns("d:year,t:year"), "map[2024, 2024:2]", `"infinity" at row 3 stands for no time`)
}

func TestBinsThatAreFinerThanTheTimesGetANotice(t *testing.T) {
	days := times("2024-01-01", "2024-01-02", "2024-01-05", "2024-01-03")
	expect(t, days, columns("t:hour,b"), "only one bin in 24 can have a time")
	expect(t, days, columns("t:hour-of-day,b"), "every time lies in the bin 00:00")
	if got := testkit.Must(read(1, days, columns("t:day,b"), format.Options{})); got.notices != "" {
		t.Errorf("days by day: %s", got.notices)
	}
}
