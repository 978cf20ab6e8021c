package tensor

// Index names a way to store a sparse tensor. Flags, run.json and checkpoints use these names.
type Index string

// The kinds of index. IndexAuto is a request to choose between the other two.
const (
	IndexAuto Index = "auto"
	// IndexAll has a CSF tree for each mode, and IndexCompact has one copy of the tensor.
	IndexAll     Index = "all"
	IndexCompact Index = "compact"
)

// IndexOf returns the kind of a tensor's index. A dense array counts as IndexAll, since it gives the fibers of every mode.
func IndexOf(x Tensor) Index {
	if _, isCompact := x.(Compact); isCompact {
		return IndexCompact
	}
	return IndexAll
}
