//go:build replay

// Command project runs a tensorcp command line on one simulated core and on many, and prints how much each phase gains
// and where the time is left. See docs/scaling.md.
package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"text/tabwriter"
)

func main() {
	cores := flag.Int("cores", 64, "the number to project onto")
	shown := flag.Int("places", 6, "how many of each phase's slowest places to list")
	child := flag.Bool("child", false, "make one run, and print its profile as JSON")
	flag.Parse()
	if *child {
		check(json.NewEncoder(os.Stdout).Encode(replay(flag.Args(), *cores)))
		return
	}
	compare(profileOn(1), profileOn(*cores), *shown)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// profileOn uses a new process, so that each run pays for its own memory.
func profileOn(cores int) (p profile) {
	self, err := os.Executable()
	check(err)
	var output bytes.Buffer
	command := exec.Command(self, append([]string{"-child", "-cores", strconv.Itoa(cores), "--"}, flag.Args()...)...)
	command.Stdout = &output
	command.Stderr = os.Stderr
	check(command.Run())
	check(json.Unmarshal(output.Bytes(), &p))
	return p
}

func (c costs) seconds() (sum float64) {
	for _, cost := range c {
		sum += cost.Projected
	}
	return sum
}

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
