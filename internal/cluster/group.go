// Package cluster has the few collective operations that a run over several
// processes needs: for one process, or over MPI in a build with -tags mpi.
package cluster

import (
	"bytes"
	"encoding/gob"
	"errors"
	"slices"
)

// Group is the processes of a run. All of them make the same calls in the same order, from one goroutine.
type Group interface {
	// Rank numbers this process, from 0 up to Size.
	Rank() int
	Size() int
	// Gather completes data on every process. Process p has filled data[bounds[p]:bounds[p+1]].
	Gather(data []byte, bounds []int)
	// Exchange sends parts[p] to process p, and returns what each process sent to this one,
	// aligned for any element and valid until the next exchange.
	Exchange(parts [][]byte) [][]byte
	// Received is the number of bytes that have come from other processes.
	Received() int
	// Close ends this process's part. Abort ends all processes at once.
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

// Share returns every process's value, in the order of their ranks. It is for small values.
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

// Broadcast gives every process the first one's data.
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
