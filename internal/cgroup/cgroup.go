// Package cgroup reads the limits that Linux's control groups, of version 1 or 2, put on the process. A batch system often sets a limit
// on a parent of the process's own group.
package cgroup

import (
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Groups locates the groups of a process.
type Groups struct {
	// Root is where the groups are mounted, and Membership is the text of /proc/self/cgroup.
	Root, Membership string
}

// Own returns the groups of this process. On another system than Linux it has none.
func Own() Groups {
	membership, _ := os.ReadFile("/proc/self/cgroup")
	return Groups{Root: "/sys/fs/cgroup", Membership: string(membership)}
}

// Memory returns the lowest limit on memory in bytes, or 0 if there is none. Above memory.high a process is not killed, but nearly halted.
func (g Groups) Memory() int {
	return g.lowest("memory", func(folder string) []float64 {
		return slices.Concat(numbersIn(folder, "memory.max"), numbersIn(folder, "memory.high"), numbersIn(folder, "memory.limit_in_bytes"))
	})
}

// CPUs returns the lowest quota of CPU time, in CPUs and rounded up, or 0 if there is none.
func (g Groups) CPUs() int {
	return g.lowest("cpu", func(folder string) []float64 {
		quotaAndPeriod := slices.Concat(numbersIn(folder, "cpu.max"), numbersIn(folder, "cpu.cfs_quota_us"), numbersIn(folder, "cpu.cfs_period_us"))
		if len(quotaAndPeriod) != 2 {
			return nil
		}
		return []float64{math.Ceil(quotaAndPeriod[0] / quotaAndPeriod[1])}
	})
}

// lowest returns the lowest limit in the folders of the process's groups of a controller and of their ancestors, or 0 if there is none.
func (g Groups) lowest(controller string, limitsIn func(folder string) []float64) int {
	const unlimited = 1 << 62
	least := float64(unlimited)
	for line := range strings.Lines(g.Membership) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && !slices.Contains(strings.Split(fields[1], ","), controller) {
			continue
		}
		mount := g.Root
		if fields[1] != "" { // version 1 has a folder for each controller
			mount = path.Join(mount, controller)
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			least = slices.Min(append(limitsIn(path.Join(mount, group)), least))
			if group == "/" {
				break
			}
		}
	}
	if least == unlimited {
		return 0
	}
	return int(least)
}

// numbersIn returns the positive numbers in a file. No limit is written as "max" or -1, or has no file.
func numbersIn(folder, file string) (numbers []float64) {
	text, _ := os.ReadFile(path.Join(folder, file))
	for word := range strings.FieldsSeq(string(text)) {
		if number, err := strconv.ParseFloat(word, 64); err == nil && number > 0 {
			numbers = append(numbers, number)
		}
	}
	return numbers
}
