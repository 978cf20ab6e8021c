//go:build !mpi

package cluster

import "fmt"

// Library names the MPI library of the build, and is empty without one.
func Library() string { return "" }

// Join refuses to be one of several processes, each of which would repeat the same run.
func Join(l Launch) (Group, error) {
	if l.Size > 1 {
		return nil, fmt.Errorf(
			"started as %v, but this tensorcp is built without MPI; "+
				"build one with 'make mpi', start one process, or pass --independent if each process has a job of its own",
			l)
	}
	return Single{}, nil
}
