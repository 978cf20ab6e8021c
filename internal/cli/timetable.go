package cli

import "time"

// timetable follows a series of runs, so that one ETA covers them all. Work is in the units of job.Work.
type timetable struct {
	began time.Time
	done  float64
}

// span is the place of a phase in a longer task.
type span struct {
	began time.Time
	// before and own are the shares of the task that are done when the phase begins, and that it does.
	before, own float64
}

// next returns the span of a run, which later work follows.
func (t *timetable) next(work, later float64) span {
	if t.done == 0 {
		t.began = time.Now()
	}
	all := t.done + work + later
	s := span{began: t.began, before: t.done / all, own: work / all}
	t.done += work
	return s
}

// reached is the share of the task that is done with a fraction of the phase.
func (s span) reached(fraction float64) float64 { return s.before + s.own*fraction }
