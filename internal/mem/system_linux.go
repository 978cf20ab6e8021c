package mem

import (
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Available returns the tightest of the machine's memory, and what is left under the resource
// limits on the data segment and on the address space.
func Available() Limit {
	limit := Limit{}.Lower(statusBytes("/proc/meminfo", "MemTotal:"), "this machine's memory")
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
