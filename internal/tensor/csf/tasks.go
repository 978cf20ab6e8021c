package csf

import (
	"slices"
	"sort"

	"tensorcp/internal/par"
)

// taskEntries is about how many entries make one task of a pass over a tree.
const taskEntries = 4096

// task is the unit of parallel work in a pass over a tree: a range of consecutive fibers. The fibers are either all
// those of some slices of the root mode, or a part of one heavy slice.
type task struct {
	// The nodes [lo[l], hi[l]) of level l are those that the task covers, wholly or in part.
	lo, hi []int
	// partial says that the task is a part of a heavy slice, and so yields a partial sum for that slice.
	partial bool
	// number is the index of the task among the tasks of its pass.
	number int
}

// entriesIn returns the range of the entries that a task covers.
func (t *Tree) entriesIn(of task) (first, end int) {
	level := t.fiberLevel()
	return t.Children[level].At(of.lo[level]), t.Children[level].At(of.hi[level])
}

// planTasks cuts the slices [lo, hi) of the root mode into tasks. The cuts do not depend on the number of threads.
func (t *Tree) planTasks(p *par.Pool, lo, hi int) []task {
	// The slices are first cut into regions of about regionEntries entries, which are planned in parallel.
	const regionEntries = 128 * taskEntries
	bounds := []int{lo}
	for at := lo; at < hi; bounds = append(bounds, at) {
		start, from := t.firstEntry(0, at), at
		at += 1 + sort.Search(hi-from-1, func(n int) bool { return t.firstEntry(0, from+n+1)-start >= regionEntries })
	}
	regions := make([][]task, len(bounds)-1)
	p.For(len(regions), func(_, i int) { regions[i] = t.planRegion(bounds[i], bounds[i+1]) })
	tasks := slices.Concat(regions...)
	for i := range tasks {
		tasks[i].number = i
	}
	return tasks
}

// planRegion returns the tasks of the slices [lo, hi). A slice is heavy, and is cut into partial tasks, if it has more
// than twice taskEntries entries. A slice of a matrix is one fiber, and is never cut.
func (t *Tree) planRegion(lo, hi int) []task {
	var tasks []task
	for lo < hi {
		start := t.firstEntry(0, lo)
		end := lo + sort.Search(hi-lo, func(n int) bool { return t.firstEntry(0, lo+n+1)-start > taskEntries })
		if end == lo && t.fiberLevel() > 0 && t.firstEntry(0, lo+1)-start > 2*taskEntries {
			tasks = t.appendPartialTasks(tasks, lo)
			lo++
			continue
		}
		end = max(end, lo+1)
		whole := t.newTask(false)
		for level := range t.Children {
			whole.lo[level] = t.descend(0, lo, level)
			whole.hi[level] = t.descend(0, end, level)
		}
		tasks = append(tasks, whole)
		lo = end
	}
	return tasks
}

func (t *Tree) newTask(partial bool) task {
	levels := len(t.Children)
	bounds := make([]int, 2*levels)
	return task{lo: bounds[:levels], hi: bounds[levels:], partial: partial}
}

// appendPartialTasks cuts a heavy slice between fibers into tasks of about taskEntries entries, and appends them.
func (t *Tree) appendPartialTasks(tasks []task, slice int) []task {
	fibers := t.fiberLevel()
	for lo, end := t.descend(0, slice, fibers), t.descend(0, slice+1, fibers); lo < end; {
		start := t.firstEntry(fibers, lo)
		hi := lo + sort.Search(min(end-lo, taskEntries), func(n int) bool { return t.firstEntry(fibers, lo+n)-start >= taskEntries })
		partial := t.newTask(true)
		partial.lo[fibers] = lo
		partial.hi[fibers] = hi
		for level := fibers; level > 0; level-- {
			partial.lo[level-1] = t.parent(level, partial.lo[level])
			partial.hi[level-1] = t.parent(level, partial.hi[level]-1) + 1
		}
		tasks = append(tasks, partial)
		lo = hi
	}
	return tasks
}

// nextChunk returns how many of the first tasks make up the next chunk: enough for their weights to reach target, and
// then any more that belong to the same heavy slice as the last.
func nextChunk(tasks []task, target int, weight func(task) int) int {
	n := 0
	for total := 0; n < len(tasks) && (total < target || tasks[n].lo[0] < tasks[n-1].hi[0]); n++ {
		total += weight(tasks[n])
	}
	return n
}
