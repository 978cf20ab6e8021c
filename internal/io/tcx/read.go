package tcx

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"slices"

	"golang.org/x/sys/unix"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
)

func damaged(what string) error {
	return fmt.Errorf("the .tcx file is damaged (%s); make it again with tensorcp convert", what)
}

// Read memory-maps a .tcx file and validates it. The mapping lasts as long as the process.
func Read(p *par.Pool, s *stream.Stream, o *format.Options) (*format.Contents, error) {
	if err := s.Seekable(o.Scratch); err != nil {
		return nil, err
	}
	data, err := unix.Mmap(int(s.File.Fd()), 0, s.Size, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("cannot map the file (it needs its size in address space, which ulimit -v may forbid): %w", err)
	}
	contents, err := contentsOf(p, data, s.Name, o)
	if err != nil {
		_ = unix.Munmap(data)
	}
	return contents, err
}

func contentsOf(p *par.Pool, data []byte, name string, o *format.Options) (*format.Contents, error) {
	d, err := readDirectory(data)
	if err != nil {
		return nil, err
	}
	if err := d.checkOptions(name, o); err != nil {
		return nil, err
	}
	x, err := open(p, data, d, o)
	if err != nil {
		return nil, err
	}
	dims, err := o.Widen(x.Shape().Dims)
	if err != nil {
		return nil, err
	}
	x.Shape().Enlarge(dims)
	if d.MissingCells > 0 {
		x.Shape().Mask = &tensor.Mask{Incomplete: true}
	}
	census := coo.Census{Nonzeros: d.NNZ - d.Zeros - d.MissingCells, Zeros: d.Zeros, Missing: d.MissingCells}
	return &format.Contents{
		Format: format.Tcx, IndexBase: 1, Indexed: x, IndexedCensus: census, Zeros: d.ListedZeros, Transform: d.Transform, Signature: d.Signature,
	}, nil
}

// checkOptions compares the rule for missing cells with which the file is being read to the rule with which it was made. It returns
// an error if the file has lost zeros that the new rule needs, and gives a notice for a lesser mismatch.
func (o Origin) checkOptions(name string, options *format.Options) error {
	unlisted := setting.Missing.With(string(format.MissingUnlisted))
	remedy := "make it again with tensorcp convert " + unlisted
	switch needsZeros := options.Missing == format.MissingUnlisted; {
	case options.Within != nil: // the file serves only as a list of cells
	case needsZeros && o.ListedZeros == format.ZerosLost:
		return fmt.Errorf("this .tcx file has lost the zeros that its source listed, which %s takes as data; %s", unlisted, remedy)
	case needsZeros && o.ListedZeros == format.ZerosUnrecorded:
		options.Notice(name + ": this .tcx file has lost any zeros that its source listed; if there were some, " + remedy)
	case options.ListsZeros && o.ListedZeros != format.ZerosAllKept:
		options.Notice(fmt.Sprintf("%s: this .tcx file may have lost zeros that its source listed, and %s takes their cells as not listed", name, setting.Absent))
	case o.Missing.Unlisted() && !options.Missing.Unlisted():
		options.Notice(name + ": it was made with unlisted cells as missing, but they are now read as zeros; pass " + unlisted)
	}
	return nil
}

// adviseAccess tells the operating system whether the coming accesses to a mapping are scattered. For a file that does not fit in
// the page cache, this stops a wasteful read-ahead around each sampled fiber.
func adviseAccess(mapping []byte, scattered bool) {
	advice := unix.MADV_NORMAL
	if scattered {
		advice = unix.MADV_RANDOM
	}
	_ = unix.Madvise(mapping, advice) // this is only advice, so a failure costs time and nothing else
}

func readDirectory(data []byte) (d directoryRecord, err error) {
	if len(data) < headerBytes {
		return d, stream.ErrCutOff
	}
	word := func(at int) int { return int(min(1<<62, binary.LittleEndian.Uint64(data[at:]))) }
	version := binary.LittleEndian.Uint32(data[8:])
	offset := word(16)
	length := word(24)
	size := word(32)
	switch {
	case binary.LittleEndian.Uint32(data[headerBytes-4:]) != crc32.Checksum(data[:headerBytes-4], castagnoli):
		return d, damaged("its header fails its checksum")
	case version < 1 || version > formatVersion:
		return d, fmt.Errorf("this .tcx file has format version %d, which needs a newer tensorcp", version)
	case size != len(data):
		return d, fmt.Errorf("it has %d bytes where its header says %d: %w", len(data), size, stream.ErrCutOff)
	case offset > size || length > size-offset ||
		binary.LittleEndian.Uint32(data[12:]) != crc32.Checksum(data[offset:offset+length], castagnoli):
		return d, damaged("its directory fails its checksum")
	}
	if json.Unmarshal(data[offset:offset+length], &d) != nil || !d.isConsistent() {
		return d, damaged("its directory makes no sense")
	}
	if version == 1 {
		d.ListedZeros = format.ZerosUnrecorded
	}
	return d, nil
}

// mapper makes the tensor's arrays as views of the mapped file, and collects a check for each chunk of each array. A check verifies
// the chunk's checksum, and also that no index in the chunk is out of range, since the compute kernels do not check bounds.
type mapper struct {
	data   []byte
	checks []func() bool
	broken bool
	// shared says that several processes divide the checks among them. Each process then drops the pages that it has checked.
	shared bool
	// limit is the memory that the process may use, or 0.
	limit int
}

func open(p *par.Pool, data []byte, d directoryRecord, options *format.Options) (x format.Indexed, err error) {
	group := options.Group
	o := &mapper{data: data, shared: group.Size() > 1, limit: options.Limit}
	shape := tensor.Shape{Dims: d.Dims, Rows: d.Rows, NNZ: d.NNZ, Scale: 1, Kept: make([][]uint32, len(d.Dims))}
	for mode := range d.Dims {
		if d.Rows[mode] != d.Dims[mode] {
			shape.Kept[mode] = o.kept(d.Kept[mode], d.Rows[mode], d.Dims[mode])
		}
	}
	if d.Compact != nil {
		x = o.compact(p, d.Compact, shape)
	} else {
		x = o.trees(d, shape)
	}
	if o.broken {
		return nil, damaged("its arrays do not fit together")
	}
	return x, p.Try(len(o.checks), func(_, i int) error {
		options.Progress(float64(i) / float64(len(o.checks)))
		if i%group.Size() == group.Rank() && !o.checks[i]() {
			return damaged("a part of it fails its checksum or holds impossible numbers")
		}
		return nil
	})
}

// visit is called whenever a segment is read. Now and then it takes the file's pages out of the resident set, if that has come near the
// memory limit. They stay in the page cache as room allows.
func (o *mapper) visit(segment int) {
	const segmentsPerLook = 128
	if segment%segmentsPerLook == 0 && o.limit > 0 && mem.Resident() > o.limit/8*7 {
		spill.DropPages(o.data)
	}
}

// trees maps the CSF trees of all modes.
func (o *mapper) trees(d directoryRecord, shape tensor.Shape) *csf.Tensor {
	table := o.values(d.Table, d.Table.Count)
	trees := make([]*csf.Tree, len(d.Dims))
	for mode := range trees {
		trees[mode] = o.tree(d.Trees[mode], slices.Concat(d.Rows[mode:], d.Rows[:mode]), d.NNZ, table)
	}
	x := csf.NewMapped(shape, trees)
	if o.limit > 0 && len(o.data) > o.limit/2 {
		x.AdviseAccess = func(scattered bool) { adviseAccess(o.data, scattered) }
	}
	return x
}

// array returns the bytes of an array of count elements of width bytes each, followed by slack more bytes. For each chunk it adds a
// check, which calls valid with the chunk's range of elements. It sets o.broken if the array does not fit the file.
func (o *mapper) array(a arrayRecord, count, width, slack int, valid func(data []byte, lo, hi int) bool) []byte {
	o.broken = o.broken || count < 0 || a.Count != count || a.Offset < 0 || a.Offset%spill.Alignment != 0 || a.Offset > len(o.data)-slack ||
		count > (len(o.data)-slack-a.Offset)/width || len(a.Checksums) != par.CeilDiv(count, chunkElements)
	if o.broken {
		return nil
	}
	data := o.data[a.Offset:][:count*width+slack]
	for i, checksum := range a.Checksums {
		lo, hi := i*chunkElements, min(count, (i+1)*chunkElements)
		o.checks = append(o.checks, func() bool {
			if o.shared {
				defer spill.DropPages(data[lo*width : hi*width])
			}
			return crc32.Checksum(data[lo*width:hi*width], castagnoli) == checksum && valid(data, lo, hi)
		})
	}
	return data
}

func (o *mapper) values(a arrayRecord, count int) []float64 {
	return mem.View[float64](o.array(a, count, 8, 0, func(data []byte, lo, hi int) bool {
		return linalg.FirstNonFinite(mem.View[float64](data)[lo:hi]) < 0
	}))
}

// kept maps the list of the slices of a mode that are not empty.
func (o *mapper) kept(a arrayRecord, count, limit int) []uint32 {
	return mem.View[uint32](o.array(a, count, 4, 0, func(data []byte, lo, hi int) bool {
		kept := mem.View[uint32](data)[max(0, lo-1):hi]
		return slices.IsSorted(kept) && int(kept[len(kept)-1]) < limit
	}))
}

func (o *mapper) rows(a arrayRecord, count, limit int) []uint32 {
	return mem.View[uint32](o.array(a, count, 4, 0, func(data []byte, lo, hi int) bool {
		return int(slices.Max(mem.View[uint32](data)[lo:hi])) < limit
	}))
}

// tree maps one CSF tree. rows has the number of rows of the mode at each level, from the root to the leaves.
func (o *mapper) tree(t treeRecord, rows []int, nnz int, table []float64) *csf.Tree {
	levels := len(rows) - 1
	o.broken = o.broken || len(t.Levels) != levels
	if o.broken {
		return nil
	}
	tree := &csf.Tree{IDs: make([][]uint32, levels), Children: make([]csf.Offsets, levels)}
	for l, level := range t.Levels {
		nodes, children := rows[0], nnz
		if l > 0 {
			nodes = level.IDs.Count
			tree.IDs[l] = o.rows(level.IDs, nodes, rows[l])
		}
		if l+1 < levels {
			children = t.Levels[l+1].IDs.Count
		}
		offsets := &tree.Children[l]
		offsets.Wraps = level.Wraps
		o.broken = o.broken || nodes < 1 || len(level.Wraps) != children>>32
		offsets.Low = mem.View[uint32](o.array(level.Children, nodes+1, 4, 0, func(_ []byte, lo, hi int) bool {
			return offsets.Rising(lo, hi, rows[l+1]) && offsets.At(0) == 0 && offsets.At(nodes) == children
		}))
	}
	e := csf.EntryLayout(rows[levels], len(table))
	e.Packed = o.array(t.Entries, nnz, e.Width, kernel.Slack,
		func(_ []byte, lo, hi int) bool { return entriesWithin(tree.Entries, lo, hi, rows[levels]) })
	e.Values = table
	if !e.Coded {
		e.Values = o.values(t.Values, nnz)
	}
	tree.Entries = e
	return tree
}

func entriesWithin(e kernel.Entries, lo, hi, rows int) bool {
	rowMask := uint64(1)<<e.RowBits - 1
	codeMask := (uint64(1)<<e.CodeBits - 1) << e.RowBits
	var row, code uint64
	for at, end, packed := lo*e.Width, hi*e.Width, e.Packed; at < end; at += e.Width {
		word := lex.WordAt(packed, at)
		row = max(row, word&rowMask)
		code = max(code, word&codeMask)
	}
	return int(row) < rows && int(code>>e.RowBits) < len(e.Values)
}
