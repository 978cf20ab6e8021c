package cli

import "time"

// timetable follows a series of starts, so that one ETA covers them all. Work is in the units of job.Work.
type timetable struct {
	began time.Time
	// done is the work of the starts that have begun.
	done float64
}

// span is the part of a longer task that one phase makes up.
type span struct {
	// began is when the whole task began.
	began time.Time
	// before is the share of the task that is done when the phase begins, and own is the share that the phase itself does.
	before, own float64
}

// next returns the span of the next start, given the work of that start and the work of all the starts after it.
func (t *timetable) next(work, later float64) span {
	if t.done == 0 {
		t.began = time.Now()
	}
	all := t.done + work + later
	s := span{began: t.began, before: t.done / all, own: work / all}
	t.done += work
	return s
}

// reached returns the share of the whole task that is done once the given fraction of the phase is done.
func (s span) reached(fraction float64) float64 { return s.before + s.own*fraction }
