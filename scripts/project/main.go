//go:build replay

// Command project estimates how a tensorcp command line would scale to many cores. It runs the command on one simulated
// core and on many, with the replay build of package par, and prints the speed-up of each phase of the run and the
// places in the code that take the most time on many cores. See docs/scaling.md.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"slices"
	"text/tabwriter"
)

func main() {
	cores := flag.Int("cores", 64, "the number of cores to simulate")
	shown := flag.Int("places", 6, "how many of each phase's slowest places to list")
	child := flag.Bool("child", false, "make one run, in the time slices that the parent process grants")
	flag.Parse()
	if *child {
		slicer := newTimeSlicer(os.Stdin, os.Stdout)
		slicer.finish(replay(flag.Args(), *cores, slicer))
		return
	}
	one, many := startRun(1), startRun(*cores)
	interleave(one, many)
	compare(one.last.Profile, many.last.Profile, *shown)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func (c costs) seconds() (sum float64) {
	for _, cost := range c {
		sum += cost.Projected
	}
	return sum
}

// compare prints the time of each phase on one core and on many. Under each phase it lists the slowest places on many
// cores, up to the number shown, each with its total work and its projected time.
func compare(one, many profile, shown int) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	row := func(name string, before, after float64) {
		_, err := fmt.Fprintf(table, "%s\t%.3f s\t%.3f s\t%.1fx\n", name, before, after, before/after)
		check(err)
	}
	var before, after float64
	for _, phase := range slices.Sorted(maps.Keys(many)) {
		places := many[phase]
		row(phase, one[phase].seconds(), places.seconds())
		before += one[phase].seconds()
		after += places.seconds()
		slowest := slices.SortedFunc(maps.Keys(places), func(a, b string) int { return cmp.Compare(places[b].Projected, places[a].Projected) })
		for _, place := range slowest[:min(shown, len(slowest))] {
			row("    "+place, places[place].Work, places[place].Projected)
		}
	}
	row("whole run", before, after)
	check(table.Flush())
}
