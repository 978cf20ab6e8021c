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

// turnLength is long beside the time that it takes to fill the caches again.
const turnLength = 500 * time.Millisecond

// report is what a run says at the end of a turn.
type report struct {
	// Stage counts its changes of phase, and Spent is the length of its turns since the last.
	Stage int
	Spent time.Duration
	// Profile is nil until it has ended.
	Profile profile
}

func (r report) isBehind(other report) bool {
	switch {
	case r.Profile != nil || other.Profile != nil:
		return r.Profile == nil
	case r.Stage != other.Stage:
		return r.Stage < other.Stage
	}
	return r.Spent < other.Spent
}

// run is a replay in a process of its own, so that each pays for its own memory.
type run struct {
	command *exec.Cmd
	turns   io.Writer
	reports *json.Decoder
	last    report
}

func startRun(cores int) *run {
	self, err := os.Executable()
	check(err)
	command := exec.Command(self, append([]string{"-child", "-cores", strconv.Itoa(cores), "--"}, flag.Args()...)...)
	command.Stderr = os.Stderr
	turns, err := command.StdinPipe()
	check(err)
	reports, err := command.StdoutPipe()
	check(err)
	check(command.Start())
	return &run{command: command, turns: turns, reports: json.NewDecoder(reports)}
}

// takeTurns lets whichever run is behind go on, until both have ended.
func takeTurns(a, b *run) {
	for a.last.Profile == nil || b.last.Profile == nil {
		next := b
		if a.last.isBehind(b.last) {
			next = a
		}
		_, err := next.turns.Write([]byte{0})
		check(err)
		check(next.reports.Decode(&next.last))
	}
	check(a.command.Wait())
	check(b.command.Wait())
}

// player is a run's own side of the turns.
type player struct {
	turns   io.Reader
	reports *json.Encoder
	report
	phase string
	began time.Time
}

// newPlayer waits for the first turn.
func newPlayer(turns io.Reader, reports io.Writer) *player {
	p := &player{turns: turns, reports: json.NewEncoder(reports)}
	p.wait()
	return p
}

func (p *player) wait() {
	_, err := io.ReadFull(p.turns, make([]byte, 1))
	check(err)
	p.began = time.Now()
}

// offerTurn comes after each loop.
func (p *player) offerTurn(phase string) {
	switch length := time.Since(p.began); {
	case phase != p.phase:
		p.phase = phase
		p.Stage++
		p.Spent = 0
	case length > turnLength:
		p.Spent += length
	default:
		return
	}
	check(p.reports.Encode(p.report))
	p.wait()
}

func (p *player) finish(result profile) {
	p.Profile = result
	check(p.reports.Encode(p.report))
}
