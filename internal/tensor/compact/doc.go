// Package compact stores a sparse tensor once, in a few bytes for each entry, and computes the MTTKRP of every mode from that one copy.
//
// The entries are sorted in one order of the modes, which order.go chooses from the data. The place of a mode in that order is its
// level, and the mode of level 0 is the root. The sorted list is cut into segments of a few thousand entries. A segment holds either
// whole slices of the root, or a piece of one heavy slice, which is a slice that is too large for a segment. Within a segment, each
// level is a bit-packed column.
//
// A run is a range of entries that agree in their leading levels, and the number of those levels is the segment's split. The leading
// levels are stored once for each run, and their rows are multiplied once for each run. Each segment chooses its own split. With long
// fibers, a run is a fiber and the segment is a CSF tree of two levels. With short fibers, a run is a slice, and the segment is a flat
// list of coordinates.
//
// A pass unpacks a segment into a view, and a walker applies the kernels to the view. In the pass for the root, each row of
// the MTTKRP is summed by the thread that has the row's slice (root.go). Any other pass adds to rows all over its result (scatter.go). For
// such a pass, the segments are cut into parts that each add into a partial sum, and the rows are cut into bands that each have a task of their
// own. The data alone fixes the parts, and their partial sums are added in order, so the result has the same bits on any number of
// threads. The bands bound the memory, since each is passed on as soon as it is complete.
//
// Two kinds of pass serve several modes. The paired pass updates the root's rows and at once scatters to level 1, from the sums of the
// runs that it has just formed. Neighbouring short modes are merged into a group, whose one pass gives the MTTKRP of each (merged.go).
package compact
