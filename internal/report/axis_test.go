package report

import (
	"math"
	"strings"
	"testing"

	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
)

func TestOnlyModesWithAnOrderAreLinesAndTheyShowTheirGaps(t *testing.T) {
	const bars = -1
	const numbers = "1,2,3,4,5,6,7,8,9,10,11,12"
	for _, c := range []struct {
		mode, names string
		smooth      bool
		gaps        int
	}{
		{"day", "2024-02-27,2024-02-28,2024-02-29,2024-03-04", false, 1},
		{"when", "30.01.2024,31.01.2024,01.02.2024", false, 0},
		{"when", "2023-11,2023-12,2024-01,2024-03,2024-04", false, 1},
		{"when", "2020-W52,2020-W53,2021-W01,2021-W02,2021-W03", false, 0},
		{"when", "2021-W08,2021-W09,2021-W10", false, 0},
		{"when", "2024-01-01 22:00,2024-01-01 23:00,2024-01-02 00:00", false, 0},
		{"when", "00:00,01:00,02:00,05:00", false, 1},
		{"when", "Mon,Tue,Wed,Fri", false, 1},
		{"year", "2001,2002,2003,2008", false, 1},
		{"emission", numbers, true, 0},
		{"", "", true, 0},
		{"", "", false, bars},
		{"rater", numbers, false, bars},
		{"user_id", numbers, true, bars},
		{"day", "2024-03-01,2024-01-01,2024-02-01", false, bars},
		{"place", "a,b,c,d,e,f,g,h,i,j,k,l", true, bars},
	} {
		list, rows := label.List{Mode: c.mode}, 12
		if c.names != "" {
			list.Names = strings.Split(c.names, ",")
			rows = len(list.Names)
		}
		factor := linalg.Build(rows, 1, func(i, _ int) float64 {
			if c.smooth {
				return float64(i)
			}
			return float64(i * 7 % 5)
		})
		gaps := bars
		if a := (Subject{Labels: []label.List{list}}).axisOf(0, factor, make([]bool, rows)); a != nil {
			_, values := a.points(factor, 0)
			gaps = 0
			for _, value := range values {
				if math.IsNaN(value) {
					gaps++
				}
			}
		}
		if gaps != c.gaps {
			t.Errorf("%+v: got %d", c, gaps)
		}
	}
}
