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

// cost is in seconds: on one core, and on all.
type cost struct{ Work, Projected float64 }

// costs are by place, and a profile has them by phase.
type (
	costs   map[string]cost
	profile map[string]costs
)

// phases are told by a function among the callers. The first that is there counts.
var phases = []struct{ function, name string }{
	{"cli.(*app).load", "1 load and index"},
	{"csf.(*Tensor).IndexAllModes", "1 load and index"},
	{"cp.(*Solver).exactRound", "2 exact rounds"},
	{"cp.(*Solver).sampledRound", "3 sampled rounds"},
	{"job.(*Job).save", writingPhase},
	{"job.(*Job).offerCheckpoint", writingPhase},
}

const otherPhase, writingPhase = "4 other solving", "5 writing"

// frame is a caller, and where it has called from.
type frame struct{ function, line string }

// framesOf lists ours outside package par, the outermost first.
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

// where names the innermost callers.
func where(frames []frame) string {
	var lines []string
	for _, f := range frames[max(0, len(frames)-3):] {
		lines = append(lines, f.line)
	}
	return strings.Join(lines, ">")
}

// phaseBetween is that of the serial time between two loops: the later one's, unless a file is waiting for the disk.
func phaseBetween(earlier, later []frame) string {
	if phaseOf(earlier) == writingPhase {
		return writingPhase
	}
	return phaseOf(later)
}

// replay runs a command line, with a result folder that it then removes.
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
	par.NewPool(1).While(func(int) bool { return false })
	return p
}
