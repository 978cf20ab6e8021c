//go:build mpi

package cluster

/*
#include <mpi.h>

// The handles are macros whose types differ between MPI libraries, so they stay in C.
static int join(int *rank, int *size) {
	int provided;
	MPI_Init_thread(0, 0, MPI_THREAD_FUNNELED, &provided);
	MPI_Comm_rank(MPI_COMM_WORLD, rank);
	MPI_Comm_size(MPI_COMM_WORLD, size);
	return provided >= MPI_THREAD_FUNNELED;
}
static void gather(void *data, int *counts, int *offsets) {
	MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_BYTE, data, counts, offsets, MPI_BYTE, MPI_COMM_WORLD);
}
static void exchange_lengths(long long *sent, long long *received) {
	MPI_Alltoall(sent, 1, MPI_LONG_LONG, received, 1, MPI_LONG_LONG, MPI_COMM_WORLD);
}
static void send_receive(void *sent, int sent_count, int to, void *received, int received_count, int from) {
	MPI_Sendrecv(sent, sent_count, MPI_BYTE, to < 0 ? MPI_PROC_NULL : to, 0,
		received, received_count, MPI_BYTE, from < 0 ? MPI_PROC_NULL : from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}
static void barrier(void) { MPI_Barrier(MPI_COMM_WORLD); }
static void abort_all(int code) { MPI_Abort(MPI_COMM_WORLD, code); }
*/
import "C"

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"unsafe"

	"tensorcp/internal/mem"
)

// init keeps the main goroutine on the main thread, since MPI_THREAD_FUNNELED allows MPI calls from that thread only.
func init() { runtime.LockOSThread() }

// maxMessageBytes limits the bytes in one MPI call, since MPI's counts are 32-bit integers.
const maxMessageBytes = 1 << 30

// Library returns the name and version of the MPI library that the program was built with.
func Library() string {
	var text [C.MPI_MAX_LIBRARY_VERSION_STRING]C.char
	var length C.int
	C.MPI_Get_library_version(&text[0], &length)
	name := C.GoString(&text[0])
	return strings.Join(strings.Fields(name[:strings.IndexAny(name+"\n", ",\n")]), " ")
}

type world struct {
	rank, size int
	received   int
	buffers    [][]byte
}

// Join starts MPI if a launcher has started several processes.
func Join(l Launch) (Group, error) {
	if l.Alone() {
		return Single{}, nil
	}
	var rank, size C.int
	threaded := C.join(&rank, &size) != 0
	if int(size) < l.Size || l.SizeKnown && int(size) != l.Size {
		C.MPI_Finalize()
		return nil, fmt.Errorf(
			"started as %v, but %s sees %d; use the mpirun of that library, srun with --mpi=pmix for Open MPI and --mpi=pmi2 for MPICH", l,
			Library(), size)
	}
	if !threaded {
		C.MPI_Finalize()
		return nil, errors.New("the MPI library does not allow threads beside it (MPI_THREAD_FUNNELED)")
	}
	return &world{rank: int(rank), size: int(size), buffers: make([][]byte, size)}, nil
}

func (w *world) Rank() int     { return w.rank }
func (w *world) Size() int     { return w.size }
func (w *world) Received() int { return w.received }

func address(data []byte) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(data)) }

func (w *world) Gather(data []byte, bounds []int) {
	counts, offsets := make([]C.int, w.size), make([]C.int, w.size)
	for start := 0; start < bounds[w.size]; start += maxMessageBytes {
		within := func(bound int) int { return max(0, min(maxMessageBytes, bound-start)) }
		for p := range w.size {
			offsets[p] = C.int(within(bounds[p]))
			counts[p] = C.int(within(bounds[p+1]) - within(bounds[p]))
		}
		C.gather(address(data[start:]), &counts[0], &offsets[0])
	}
	w.received += bounds[w.size] - (bounds[w.rank+1] - bounds[w.rank])
}

func (w *world) Exchange(parts [][]byte) [][]byte {
	sent := make([]C.longlong, w.size)
	lengths := make([]C.longlong, w.size)
	for p, part := range parts {
		sent[p] = C.longlong(len(part))
	}
	C.exchange_lengths(&sent[0], &lengths[0])
	arrived := make([][]byte, w.size)
	arrived[w.rank] = parts[w.rank]
	for distance := 1; distance < w.size; distance++ {
		to := (w.rank + distance) % w.size
		from := (w.rank + w.size - distance) % w.size
		w.buffers[from] = mem.Resize(w.buffers[from], int(lengths[from]))
		arrived[from] = w.buffers[from]
		w.received += int(lengths[from])
		for out, in := parts[to], arrived[from]; len(out)+len(in) > 0; {
			nOut, nIn := min(len(out), maxMessageBytes), min(len(in), maxMessageBytes)
			C.send_receive(address(out), C.int(nOut), peer(to, nOut), address(in), C.int(nIn), peer(from, nIn))
			out = out[nOut:]
			in = in[nIn:]
		}
	}
	return arrived
}

// peer returns the rank to send to or receive from, or -1 (MPI_PROC_NULL in the C code) for an empty message, since the other
// process makes no matching call for an empty message.
func peer(rank, bytes int) C.int {
	if bytes == 0 {
		return -1
	}
	return C.int(rank)
}

// Close waits for all processes before it finalises MPI. Otherwise one process's exit code could make the launcher kill another that
// is still writing.
func (w *world) Close() {
	C.barrier()
	C.MPI_Finalize()
}

func (w *world) Abort(exitCode int) { C.abort_all(C.int(exitCode)) }
