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

// The speed of a shared machine drifts by more than the gains differ. So the two runs take turns, and go through each phase together.

// sliceLength is long beside the time that it takes to fill the caches again.
const sliceLength = 500 * time.Millisecond

// report is what a run says at the end of a turn.
type status struct {
	// Stage counts its changes of phase, and Spent is the length of its turns since the last.
	PhaseChanges int
	Spent        time.Duration
	// Profile is nil until it has ended.
	Profile profile
}

func (r status) isBehind(other status) bool {
	switch {
	case r.Profile != nil || other.Profile != nil:
		return r.Profile == nil
	case r.PhaseChanges != other.PhaseChanges:
		return r.PhaseChanges < other.PhaseChanges
	}
	return r.Spent < other.Spent
}

// run is a replay in a process of its own, so that each pays for its own memory.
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

// interleave lets whichever run is behind go on, until both have ended.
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

// player is a run's own side of the turns.
type timeSlicer struct {
	resume   io.Reader
	statuses *json.Encoder
	status
	phase string
	began time.Time
}

// newTimeSlicer waits for the first turn.
func newTimeSlicer(resume io.Reader, statuses io.Writer) *timeSlicer {
	p := &timeSlicer{resume: resume, statuses: json.NewEncoder(statuses)}
	p.wait()
	return p
}

func (p *timeSlicer) wait() {
	_, err := io.ReadFull(p.resume, make([]byte, 1))
	check(err)
	p.began = time.Now()
}

// yieldIfDue comes after each loop.
func (p *timeSlicer) yieldIfDue(phase string) {
	switch length := time.Since(p.began); {
	case phase != p.phase:
		p.phase = phase
		p.PhaseChanges++
		p.Spent = 0
	case length > sliceLength:
		p.Spent += length
	default:
		return
	}
	check(p.statuses.Encode(p.status))
	p.wait()
}

func (p *timeSlicer) finish(result profile) {
	p.Profile = result
	check(p.statuses.Encode(p.status))
}
