//go:build mpi

package cluster

/*
#include <signal.h>
#include <mpi.h>

// MPICH takes over SIGUSR1, which asks a run to stop, so the handlers of such signals are put back. Any other handler that MPI installs
// must run on the signal stack, or Go ends the process.
static int init_keeping_signals(void) {
	const int stops[] = {SIGUSR1, SIGINT, SIGTERM}, count = sizeof stops / sizeof *stops;
	struct sigaction saved[count], action;
	int provided;
	for (int i = 0; i < count; i++) sigaction(stops[i], 0, &saved[i]);
	MPI_Init_thread(0, 0, MPI_THREAD_FUNNELED, &provided);
	for (int i = 0; i < count; i++) sigaction(stops[i], &saved[i], 0);
	for (int number = 1; number < NSIG; number++) {
		if (sigaction(number, 0, &action) == 0 && action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN && !(action.sa_flags & SA_ONSTACK)) {
			action.sa_flags |= SA_ONSTACK;
			sigaction(number, &action, 0);
		}
	}
	return provided;
}

// The handles are macros whose types differ between MPI libraries, so they stay in C.
static void *allocate(MPI_Aint bytes) {
	void *memory;
	MPI_Alloc_mem(bytes, MPI_INFO_NULL, &memory);
	return memory;
}
static int join(int *rank, int *size) {
	int provided = init_keeping_signals();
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
	"slices"
	"strings"
	"unsafe"

	"tensorcp/internal/mem"
)

// init keeps the main goroutine on the main thread, since MPI_THREAD_FUNNELED allows MPI calls from that thread only.
func init() { runtime.LockOSThread() }

// stageBytes is the size of world.stage, unless the processes are so many that each would have less than leastStagePart of it.
const stageBytes, leastStagePart = 2 << 20, 16 << 10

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
	// stage is the only memory that MPI sends from or receives into. MPI keeps the pages of a buffer registered with an RDMA network for
	// later calls, and would not notice that Go had given pages of its heap back to the system.
	stage []byte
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
	length := max(stageBytes, leastStagePart*int(size))
	stage := unsafe.Slice((*byte)(C.allocate(C.MPI_Aint(length))), length)
	return &world{rank: int(rank), size: int(size), buffers: make([][]byte, size), stage: stage}, nil
}

func (w *world) Rank() int     { return w.rank }
func (w *world) Size() int     { return w.size }
func (w *world) Received() int { return w.received }

func address(data []byte) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(data)) }

func (w *world) Gather(data []byte, bounds []int) {
	counts, offsets := make([]C.int, w.size), make([]C.int, w.size)
	most := len(w.stage) / w.size
	// In each call, every process contributes its next bytes, up to its share of the stage.
	for done := 0; ; done += most {
		piece := func(p int) []byte {
			return data[min(bounds[p]+done, bounds[p+1]):min(bounds[p]+done+most, bounds[p+1])]
		}
		total := 0
		for p := range w.size {
			offsets[p], counts[p] = C.int(total), C.int(len(piece(p)))
			total += len(piece(p))
		}
		if total == 0 {
			break
		}
		copy(w.stage[offsets[w.rank]:], piece(w.rank))
		C.gather(address(w.stage), &counts[0], &offsets[0])
		for p := range w.size {
			if p != w.rank {
				copy(piece(p), w.stage[offsets[p]:])
			}
		}
	}
	w.received += bounds[w.size] - (bounds[w.rank+1] - bounds[w.rank])
}

func (w *world) Exchange(parts [][]byte) [][]byte {
	outgoing, incoming := w.stage[:len(w.stage)/2], w.stage[len(w.stage)/2:]
	for p, part := range parts {
		mem.View[int64](outgoing)[p] = int64(len(part))
	}
	C.exchange_lengths((*C.longlong)(address(outgoing)), (*C.longlong)(address(incoming)))
	lengths := slices.Clone(mem.View[int64](incoming)[:w.size])
	arrived := make([][]byte, w.size)
	arrived[w.rank] = parts[w.rank]
	for distance := 1; distance < w.size; distance++ {
		to := (w.rank + distance) % w.size
		from := (w.rank + w.size - distance) % w.size
		w.buffers[from] = mem.Resize(w.buffers[from], int(lengths[from]))
		arrived[from] = w.buffers[from]
		w.received += int(lengths[from])
		for out, in := parts[to], arrived[from]; len(out)+len(in) > 0; {
			nOut, nIn := copy(outgoing, out), min(len(in), len(incoming))
			C.send_receive(address(outgoing), C.int(nOut), peer(to, nOut), address(incoming), C.int(nIn), peer(from, nIn))
			copy(in, incoming[:nIn])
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
	C.MPI_Free_mem(address(w.stage))
	C.MPI_Finalize()
}

func (w *world) Abort(exitCode int) { C.abort_all(C.int(exitCode)) }
