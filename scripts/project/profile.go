//go:build replay

package main

import (
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"tensorcp/internal/cli"
	"tensorcp/internal/par"
)

// cost is the time spent at one place in the code, in seconds. Work is the total over all simulated cores, and
// Projected is the time that would elapse.
type cost struct{ Work, Projected float64 }

// costs maps a place in the code to its cost, and profile maps a phase of the run to the costs in that phase.
type (
	costs   map[string]cost
	profile map[string]costs
)

// phases assigns a loop to a phase of the run: that of the first function in this list that is among the loop's
// callers. The functions are matched by name, so this list must follow when one is renamed.
var phases = []struct{ function, name string }{
	{"dataset.(*Loader).load", "1 load and index"},
	{"csf.(*Tensor).IndexAllModes", "1 load and index"},
	{"cp.(*exact).update", "2 exact rounds"},
	{"cp.(*sampled).begin", "3 sampled rounds"},
	{"cp.(*sampled).update", "3 sampled rounds"},
	{"cp.(*Solver).update", "2 exact rounds"},
	{"job.(*Job).save", writingPhase},
	{"job.(*Job).offerCheckpoint", writingPhase},
}

const otherPhase, writingPhase = "4 other solving", "5 writing"

// frame is one caller on a stack: its function, and the file and line of the call.
type frame struct{ function, line string }

// framesOf returns the callers on a stack that lie in tensorcp/internal but outside package par, the outermost first.
func framesOf(stack []uintptr) (frames []frame) {
	for callers, more := runtime.CallersFrames(stack), true; more; {
		var f runtime.Frame
		f, more = callers.Next()
		if name, ours := strings.CutPrefix(f.Function, "tensorcp/internal/"); ours && !strings.HasPrefix(name, "par.") {
			frames = append(frames, frame{filepath.Base(name), fmt.Sprintf("%s:%d", filepath.Base(f.File), f.Line)})
		}
	}
	slices.Reverse(frames)
	return frames
}

func phaseOf(callers []frame) string {
	for _, phase := range phases {
		if slices.ContainsFunc(callers, func(f frame) bool { return f.function == phase.function }) {
			return phase.name
		}
	}
	return otherPhase
}

func (p profile) add(phase, place string, work, projected time.Duration) {
	if p[phase] == nil {
		p[phase] = costs{}
	}
	sum := p[phase][place]
	p[phase][place] = cost{sum.Work + work.Seconds(), sum.Projected + projected.Seconds()}
}

// where names a place in the code by the lines of its three innermost callers.
func where(frames []frame) string {
	var lines []string
	for _, f := range frames[max(0, len(frames)-3):] {
		lines = append(lines, f.line)
	}
	return strings.Join(lines, ">")
}

// phaseBetween returns the phase of the serial time between two loops, given their callers. That is the later loop's
// phase, except after a loop that writes, when the time is spent waiting for the disk.
func phaseBetween(earlier, later []frame) string {
	if phaseOf(earlier) == writingPhase {
		return writingPhase
	}
	return phaseOf(later)
}

// replay runs a tensorcp command line on the given number of simulated cores, and returns its profile. The results go
// to a temporary folder, which is removed.
func replay(args []string, cores int, slicer *timeSlicer) profile {
	p := profile{}
	var before []frame
	code := 0
	par.Observe = func(s par.LoopTiming) {
		frames := framesOf(s.Stack)
		phase := phaseOf(frames)
		p.add(phase, "loop "+where(frames), s.Work, s.Longest)
		p.add(phaseBetween(before, frames), "serial, "+where(before)+" to "+where(frames), s.Before, s.Before)
		slicer.yieldIfDue(phase)
		before = frames
	}
	folder, err := os.MkdirTemp(".", "projection")
	check(err)
	defer func() {
		check(os.RemoveAll(folder))
		if code != 0 {
			log.Fatalf("exit code %d", code)
		}
	}()
	args = append(args, "--quiet", "--threads", strconv.Itoa(cores), "--out", folder)
	code = cli.Main(args, cli.System{Stdout: io.Discard, Stderr: os.Stderr})
	par.Observe = func(s par.LoopTiming) {
		p.add(phaseOf(before), "serial, after "+where(before), s.Before, s.Before)
	}
	// An empty loop reports the serial time after the last real loop.
	par.NewPool(1).While(func(int) bool { return false })
	return p
}
