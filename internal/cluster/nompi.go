//go:build !mpi

package cluster

import "fmt"

// Library names the MPI library of the build, and is empty without one.
func Library() string { return "" }

// Join refuses to be one of several processes, each of which would repeat the same run.
func Join(l Launch) (Group, error) {
	if l.Size > 1 {
		return nil, fmt.Errorf("started as %v, but this tensorcp is built without MPI; build one with 'make mpi', start one process", l)
	}
	return Single{}, nil
}
