package mem

import (
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Available returns the tightest of the machine's memory, the cgroup's limit, and what is left under the resource
// limits on the data segment and on the address space.
func Available() Limit {
	limit := Limit{}.Lower(statusBytes("/proc/meminfo", "MemTotal:"), "this machine's memory")
	if groups, err := os.ReadFile("/proc/self/cgroup"); err == nil {
		limit = limit.Lower(cgroupLimit("/sys/fs/cgroup", string(groups)), "the job's cgroup")
	}
	for _, resource := range []struct {
		id           int
		used, source string
	}{{unix.RLIMIT_DATA, "VmData:", "ulimit -d"}, {unix.RLIMIT_AS, "VmSize:", "ulimit -v"}} {
		var r unix.Rlimit
		if unix.Getrlimit(resource.id, &r) == nil && r.Cur < 1<<62 {
			limit = limit.Lower(max(16<<20, int(r.Cur)-statusBytes("/proc/self/status", resource.used)), resource.source)
		}
	}
	return limit
}

// cgroupLimit returns the lowest memory limit on the process's cgroups and their ancestors, or 0 if there is none. root
// is where the cgroups are mounted, and membership is the text of /proc/self/cgroup, of version 1 or 2.
func cgroupLimit(root, membership string) int {
	var limit Limit
	for line := range strings.Lines(membership) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && !strings.Contains(fields[1], "memory") {
			continue
		}
		mount, file := root, "memory.max"
		if fields[1] != "" {
			mount = path.Join(root, "memory")
			file = "memory.limit_in_bytes"
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			text, _ := os.ReadFile(path.Join(mount, group, file))
			bytes, _ := strconv.Atoi(strings.TrimSpace(string(text))) // "max", or no file, is no limit
			limit = limit.Lower(bytes, "")
			if group == "/" {
				break
			}
		}
	}
	return limit.Bytes
}

// statusBytes returns, in bytes, the number of kilobytes that follows key in a file of /proc, or 0 if there is none.
func statusBytes(file, key string) int {
	text, _ := os.ReadFile(file)
	_, rest, _ := strings.Cut(string(text), key)
	number, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
	kilobytes, _ := strconv.Atoi(number)
	return kilobytes << 10
}

// Peak returns the most memory that the process has had resident, pages of mapped files included.
func Peak() int { return statusBytes("/proc/self/status", "VmHWM:") }

// Resident returns the memory that the process has resident now.
func Resident() int { return statusBytes("/proc/self/status", "VmRSS:") }
