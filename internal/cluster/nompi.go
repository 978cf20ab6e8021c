//go:build !mpi

package cluster

import "fmt"

// Library returns "", since this build has no MPI library.
func Library() string { return "" }

// Join returns the group of one process. It returns an error if a launcher has started several processes, since without MPI each
// would repeat the same run.
func Join(l Launch) (Group, error) {
	if l.Size > 1 {
		return nil, fmt.Errorf("started as %v, but this tensorcp is built without MPI; build one with 'make mpi', start one process", l)
	}
	return Single{}, nil
}
