package dataset

import (
	"errors"
	"fmt"
	"path/filepath"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/setting"
)

// Budget is the memory that a process may use. The zero value sets no limit.
type Budget struct {
	mem.Limit
	// OnExpect, unless it is nil, is told how many bytes the next step is expected to hold, so that it can tune the garbage collector.
	OnExpect func(bytes float64)
	// Guard, unless it is nil, is asked before the memory of a tensor grows, and may refuse.
	Guard func(bytes int) error
	// Overhead is the memory that the process takes beside its tensor and its task.
	Overhead float64
}

// Expect passes the bytes that the next step is expected to hold to OnExpect.
func (b Budget) Expect(bytes float64) {
	if b.OnExpect != nil {
		b.OnExpect(bytes)
	}
}

// Check refuses a task that needs more bytes than the limit. The error names the task, and ends with the remedy.
func (b Budget) Check(need float64, task, remedy string) error {
	if b.Bytes == 0 || need <= float64(b.Bytes) {
		return nil
	}
	return fmt.Errorf("%s needs about %s of memory, but only %s may be used (%s); %s", task, mem.Format(need),
		mem.Format(float64(b.Bytes)), b.Source, remedy)
}

// margin is the factor by which a process may come to hold more than has been forecast, through gaps in its heap.
const margin = 1.05

// Need returns the limit that a process needs to hold the given bytes of tensor and workspace.
func (b Budget) Need(bytes float64) float64 { return margin * (bytes + b.Overhead) }

// Room is the inverse of Need: the bytes of tensor and workspace that a process can hold within a limit.
func (b Budget) Room(limit float64) float64 { return limit/margin - b.Overhead }

// Admit refuses a task whose workspace does not fit in memory together with the tensor x. If the workspace alone would fit,
// the error advises converting the tensor to a memory-mapped file. Otherwise it ends with the remedy.
func (b Budget) Admit(x *Dataset, workspace float64, task, remedy string) error {
	need := float64(x.Bytes()+x.parentBytes) + workspace
	b.Expect(need)
	if b.Need(workspace) < float64(b.Bytes) && x.Format != format.Tcx {
		remedy = b.convertAdvice(&x.request)
	}
	return b.Check(b.Need(need), task, remedy)
}

// PeakBytes forecasts the most memory that a process holds when it loads x, as this process has done, and then runs a task with
// the given workspace. It leaves out the cached pages of a mapped file.
func (b Budget) PeakBytes(x *Dataset, workspace float64) float64 {
	task := float64(x.Bytes()) + workspace + b.Overhead
	if x.MappedBytes > 0 && x.Format == format.Tcx {
		return task
	}
	return max(task, float64(mem.Peak()))
}

// Overhead is the memory that the program and its buffers take on the given number of threads, whatever the tensor.
func Overhead(threads int) float64 {
	const programBytes, bufferBytesPerThread = 24 << 20, 4 << 20
	return float64(programBytes + threads*bufferBytesPerThread)
}

// explain adds to an error for lack of memory what sets the limit, and how to get round the limit. It returns other errors unchanged.
func (b Budget) explain(err error, r *Request) error {
	if _, tooLarge := errors.AsType[*mem.TooLargeError](err); !tooLarge {
		return err
	}
	return fmt.Errorf("%w (%s); %s", err, b.Source, b.convertAdvice(r))
}

// convertAdvice gives the command that converts the file of a request to a .tcx file within half the limit.
func (b Budget) convertAdvice(r *Request) string {
	const leastMegabytes = 64
	how := ""
	if r.typedAny(setting.Modes, setting.Variable, setting.Stack) {
		how = " with the same flags for reading"
	}
	memory := setting.Memory.With(fmt.Sprintf("%dM", max(leastMegabytes, b.Bytes/2>>20)))
	first, files := r.Paths[0], setting.Quote(r.Paths[0])
	if len(r.Paths) > 1 {
		files += " ..."
	}
	index := filepath.Join(filepath.Dir(filepath.Clean(first)), stream.Stem(first)+".tcx")
	return fmt.Sprintf("index it on disk%s, and use that file, which is mapped and may be larger than memory: tensorcp convert %s %s %s",
		how, memory, files, setting.Quote(index))
}
