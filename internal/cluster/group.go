// Package cluster has the few collective operations that a run over several
// processes needs: for one process, or over MPI in a build with -tags mpi.
package cluster

import (
	"bytes"
	"encoding/gob"
	"errors"
	"slices"
)

// Group is the set of processes of a run. Gather, Exchange and Close are collective: every process must make the same calls in the
// same order, from one goroutine.
type Group interface {
	// Rank returns the number of this process, from 0 to Size() - 1.
	Rank() int
	Size() int
	// Gather is an in-place all-gather. Process p has filled data[bounds[p]:bounds[p+1]] beforehand, and every process has all of
	// data afterwards.
	Gather(data []byte, bounds []int)
	// Exchange is an all-to-all. It sends parts[p] to process p, and returns what each process sent to this one. The returned slices
	// are aligned for any element type, and are valid until the next exchange.
	Exchange(parts [][]byte) [][]byte
	// Received is the number of bytes that have come from other processes.
	Received() int
	// Close ends this process's participation in the group. Abort ends all the processes at once.
	Close()
	Abort(exitCode int)
}

// Single is the group of one process.
type Single struct{}

// Rank implements Group.
func (Single) Rank() int { return 0 }

// Size implements Group.
func (Single) Size() int { return 1 }

// Gather implements Group.
func (Single) Gather([]byte, []int) {}

// Exchange implements Group.
func (Single) Exchange(parts [][]byte) [][]byte { return parts }

// Received implements Group.
func (Single) Received() int { return 0 }

// Close implements Group.
func (Single) Close() {}

// Abort implements Group.
func (Single) Abort(int) {}

// Share sends a value to all processes, and returns the value of every process in the order of their ranks. It encodes the values
// with gob, so it is meant for small ones.
func Share[T any](g Group, value T) []T {
	if g.Size() == 1 {
		return []T{value}
	}
	type box struct{ Value T }
	var encoded bytes.Buffer
	if err := gob.NewEncoder(&encoded).Encode(box{value}); err != nil {
		panic(err)
	}
	parts := make([][]byte, g.Size())
	for p := range parts {
		parts[p] = encoded.Bytes()
	}
	values := make([]T, g.Size())
	for p, part := range g.Exchange(parts) {
		var decoded box
		if err := gob.NewDecoder(bytes.NewReader(part)).Decode(&decoded); err != nil {
			panic(err)
		}
		values[p] = decoded.Value
	}
	return values
}

// Broadcast copies the data of process 0 into data on every other process.
func Broadcast(g Group, data []byte) {
	g.Gather(data, append([]int{0}, slices.Repeat([]int{len(data)}, g.Size())...))
}

// Agree returns an error on every process if any has one, so that all stop together with one message.
func Agree(g Group, err error) error {
	message := ""
	if err != nil {
		message = err.Error()
	}
	for _, other := range Share(g, message) {
		if other != "" && err == nil {
			err = errors.New(other)
		}
	}
	return err
}
