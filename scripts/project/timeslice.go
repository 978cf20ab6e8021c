//go:build replay

package main

import (
	"encoding/json"
	"flag"
	"io"
	"os"
	"os/exec"
	"strconv"
	"time"
)

// The speed of a shared machine drifts by enough to distort the ratio of two runs that are made one after the other. So
// the two runs alternate in time slices, and go through each phase together.

// sliceLength is the length of a time slice. It is long compared with the time to refill the caches after a switch.
const sliceLength = 500 * time.Millisecond

// status is what a child process sends to the parent at the end of each time slice.
type status struct {
	// PhaseChanges counts the run's changes of phase, and Spent is the total length of its time slices since the last
	// change.
	PhaseChanges int
	Spent        time.Duration
	// Profile is nil until the run has ended.
	Profile profile
}

// isBehind reports whether a run has made less progress than another, and so should get the next time slice.
func (s status) isBehind(other status) bool {
	switch {
	case s.Profile != nil || other.Profile != nil:
		return s.Profile == nil
	case s.PhaseChanges != other.PhaseChanges:
		return s.PhaseChanges < other.PhaseChanges
	}
	return s.Spent < other.Spent
}

// run is the parent's handle on a replay. Each replay has a child process of its own, so that each pays for its own
// page faults and garbage collection. A byte written to resume grants the child a time slice.
type run struct {
	command  *exec.Cmd
	resume   io.Writer
	statuses *json.Decoder
	last     status
}

func startRun(cores int) *run {
	self, err := os.Executable()
	check(err)
	command := exec.Command(self, append([]string{"-child", "-cores", strconv.Itoa(cores), "--"}, flag.Args()...)...)
	command.Stderr = os.Stderr
	resume, err := command.StdinPipe()
	check(err)
	statuses, err := command.StdoutPipe()
	check(err)
	check(command.Start())
	return &run{command: command, resume: resume, statuses: json.NewDecoder(statuses)}
}

// interleave grants a time slice to whichever run is behind, until both have ended.
func interleave(a, b *run) {
	for a.last.Profile == nil || b.last.Profile == nil {
		next := b
		if a.last.isBehind(b.last) {
			next = a
		}
		_, err := next.resume.Write([]byte{0})
		check(err)
		check(next.statuses.Decode(&next.last))
	}
	check(a.command.Wait())
	check(b.command.Wait())
}

// timeSlicer is a child process's side of the time slicing.
type timeSlicer struct {
	resume   io.Reader
	statuses *json.Encoder
	status
	phase string
	began time.Time
}

// newTimeSlicer returns when the parent has granted the first time slice.
func newTimeSlicer(resume io.Reader, statuses io.Writer) *timeSlicer {
	ts := &timeSlicer{resume: resume, statuses: json.NewEncoder(statuses)}
	ts.wait()
	return ts
}

func (ts *timeSlicer) wait() {
	_, err := io.ReadFull(ts.resume, make([]byte, 1))
	check(err)
	ts.began = time.Now()
}

// yieldIfDue is called after each loop. If the phase has changed or the time slice is used up, it sends the status to
// the parent and waits for the next slice.
func (ts *timeSlicer) yieldIfDue(phase string) {
	switch length := time.Since(ts.began); {
	case phase != ts.phase:
		ts.phase = phase
		ts.PhaseChanges++
		ts.Spent = 0
	case length > sliceLength:
		ts.Spent += length
	default:
		return
	}
	check(ts.statuses.Encode(ts.status))
	ts.wait()
}

func (ts *timeSlicer) finish(result profile) {
	ts.Profile = result
	check(ts.statuses.Encode(ts.status))
}
