package cli

import (
	"math"
	"strings"
	"testing"
	"time"

	"tensorcp/internal/io/label"
)

func TestTheBarKeepsToOneLineAndShowsTheETAOfAllRuns(t *testing.T) {
	for _, room := range []int{30, 40, 80} {
		var screen strings.Builder
		c := &console{stderr: &screen, terminal: true, barRoom: func() int { return room }}
		c.beginPart("rank 12 on held-out cells, als, start 2 of 3", span{began: time.Now().Add(-time.Hour), before: 0.2, own: 0.1})
		c.status("round 17: log-likelihood -6123456.78, holdout log-likelihood -612345.6")
		c.advance(0.5)
		c.endPhase()
		for line := range strings.SplitSeq(screen.String(), "\r") {
			if label.Width(line) >= room {
				t.Errorf("%q does not fit %d columns", line, room)
			}
		}
		if !strings.Contains(screen.String(), "ETA 3h0m") {
			t.Errorf("got %q", screen.String())
		}
	}
}

func TestSpansFollowEachOtherToTheEnd(t *testing.T) {
	var runs timetable
	reached := 0.0
	for _, work := range [][2]float64{{1, 5}, {2, 3}, {3, 0}} {
		s := runs.next(work[0], work[1])
		if math.Abs(s.before-reached) > 1e-12 {
			t.Errorf("a run begins at %v, after one that ended at %v", s.before, reached)
		}
		reached = s.reached(1)
	}
	if reached != 1 {
		t.Errorf("the last ends at %v", reached)
	}
}
