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
	{"sparse.(*Tensor).Complete", "1 load and index"},
	{"cp.(*Solver).exactRound", "2 exact rounds"},
	{"cp.(*Solver).sampledRound", "3 sampled rounds"},
	{"job.(*Job).save", "5 writing"},
	{"", "4 other solving"},
}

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

func (p profile) add(callers []frame, place string, work, projected float64) {
	for _, phase := range phases {
		if phase.function != "" && !slices.ContainsFunc(callers, func(f frame) bool { return f.function == phase.function }) {
			continue
		}
		if p[phase.name] == nil {
			p[phase.name] = costs{}
		}
		sum := p[phase.name][place]
		p[phase.name][place] = cost{sum.Work + work, sum.Projected + projected}
		return
	}
}

// where names the innermost callers.
func where(frames []frame) string {
	var lines []string
	for _, f := range frames[max(0, len(frames)-3):] {
		lines = append(lines, f.line)
	}
	return strings.Join(lines, ">")
}

// replay runs a command line. The time between two loops is serial, and counts toward the phase of the later.
func replay(args []string, cores int) profile {
	p := profile{}
	var before []frame
	par.Observe = func(s par.Stretch) {
		frames := framesOf(s.Stack)
		p.add(frames, "loop "+where(frames), s.Work.Seconds(), s.Longest.Seconds())
		p.add(frames, "serial, "+where(before)+" to "+where(frames), s.Before.Seconds(), s.Before.Seconds())
		before = frames
	}
	if code := cli.Main(append(args, "--quiet", "--threads", strconv.Itoa(cores)), cli.System{Stdout: io.Discard, Stderr: os.Stderr}); code != 0 {
		log.Fatalf("exit code %d", code)
	}
	par.Observe = func(s par.Stretch) {
		p.add(before, "serial, after "+where(before), s.Before.Seconds(), s.Before.Seconds())
	}
	par.NewPool(1).While(func(int) bool { return false })
	return p
}
