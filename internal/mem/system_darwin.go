package mem

import "golang.org/x/sys/unix"

// Available returns the machine's memory.
func Available() Limit {
	bytes, _ := unix.SysctlUint64("hw.memsize")
	return Limit{}.Lower(int(bytes), "this machine's memory")
}

// Peak returns the most memory that the process has had resident, pages of mapped files included.
func Peak() int {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // it cannot fail for this process
	return int(usage.Maxrss)
}

// Resident returns an upper bound on the memory that the process has resident: its peak so far.
func Resident() int { return Peak() }
