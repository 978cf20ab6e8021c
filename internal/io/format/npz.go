package format

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/klauspost/compress/flate"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

const zipMagic = "PK\x03\x04"

// npzFile reads a tensor from a zip archive of NumPy arrays.
type npzFile struct {
	arrayLoader
	size    int
	members map[string]*zip.File
}

func openZip(s *stream.Stream, scratch string) (*zip.Reader, error) {
	if err := s.Seekable(scratch); err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(s.File, int64(s.Size))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("the zip archive lacks its directory: %w", stream.ErrCutOff)
	}
	archive.RegisterDecompressor(zip.Deflate, flate.NewReader)
	return archive, nil
}

// openNpz lists the arrays of an archive.
func openNpz(p *par.Pool, s *stream.Stream, o *Options) (f *npzFile, variables []variable, err error) {
	archive, err := openZip(s, o.Scratch)
	if err != nil {
		return nil, nil, err
	}
	f = &npzFile{arrayLoader: arrayLoader{Options: o, pool: p}, size: s.Size, members: map[string]*zip.File{}}
	for _, member := range archive.File {
		if name, isArray := strings.CutSuffix(member.Name, ".npy"); isArray {
			f.members[name] = member
			variables = append(variables, f.variable(name))
		}
	}
	if variables == nil {
		return nil, nil, unsupportedZipError(archive.File)
	}
	return f, variables, f.err
}

func readNpz(p *par.Pool, s *stream.Stream, o *Options) (*Contents, error) {
	f, variables, err := openNpz(p, s, o)
	switch {
	case err != nil:
		return nil, err
	case o.Variable == "" && f.has("data", "shape") && (f.has("coords") || f.has("row", "col") || f.has("indices", "indptr") || f.has("offsets")):
		return f.readSparse()
	}
	return o.readVariable(s.Name, variables)
}

func (f *npzFile) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return f.members[name] == nil })
}

// open opens the named array, and checks that the archive is large enough to hold the shape that the array's header declares.
func (f *npzFile) open(name string) (*npy.Array, error) {
	member := f.members[name]
	r, err := member.Open()
	if err != nil {
		return nil, fmt.Errorf("the zip archive is damaged (%w); copy or save it again", err)
	}
	a, err := npy.Open(stream.Decompressing(r, "zip"))
	if err != nil {
		return nil, err
	}
	maxBytes := min(float64(member.UncompressedSize64), float64(stream.MaxInflatedSize(int(min(member.CompressedSize64, uint64(f.size))))))
	if cells := tensor.Cells(a.Shape); cells*float64(a.Width) > maxBytes {
		return nil, fmt.Errorf("the header declares %.0f cells, but %w", cells, stream.ErrCutOff)
	}
	return a, nil
}

func (f *npzFile) variable(name string) variable {
	a, err := f.open(name)
	if errors.Is(err, npy.ErrNotNumbers) {
		return variable{name: name, what: "not real numbers", labels: func() ([]string, error) { return f.texts(name) }}
	} else if err != nil {
		f.err = fmt.Errorf("variable %s: %w", lex.Quoted(name), err)
		return variable{}
	}
	labels := func() ([]string, error) { return f.numberLabels(f.open(name)), f.err }
	return variable{name: name, sizes: a.Shape, labels: labels, read: func() (*Contents, error) {
		// The array is opened again here, because keeping every array open would keep a decompressor for each.
		a, err := f.open(name)
		if err != nil {
			return nil, err
		}
		return readArray(f.pool, a, Npz, true, f.Options)
	}}
}

func (f *npzFile) list(name string) []float64 { return f.load(f.open(name)) }

// layout returns SciPy's name for the storage format of the sparse matrix, such as "csr", or "" if the archive names none.
func (f *npzFile) layout() string {
	const letters, longest = 3, 1024
	if !f.has("format") {
		return ""
	}
	r, err := f.members["format"].Open()
	if err != nil {
		return "?"
	}
	text, _ := io.ReadAll(io.LimitReader(r, longest)) // a damaged member gives a name that readSparse rejects
	text = bytes.ReplaceAll(text, []byte{0}, nil)
	return string(text[max(0, len(text)-letters):])
}

// readSparse reads a sparse array as the save_npz function of SciPy or of pydata/sparse writes it.
func (f *npzFile) readSparse() (*Contents, error) {
	l := coordinateLists{sizes: toInts(f.list("shape")), values: f.list("data")}
	if f.err == nil {
		f.err = errors.Join(tensor.CheckSizes(l.sizes), f.checkFill())
	}
	switch layout := f.layout(); {
	case f.err != nil:
	case f.has("coords"):
		l.index = f.coordinates(len(l.sizes), len(l.values))
	case f.has("row", "col") && len(l.sizes) == 2:
		indices := [][]float64{f.listOf("row", len(l.values)), f.listOf("col", len(l.values))}
		l.index = func(entry, mode int) float64 { return indices[mode][entry] }
	case f.has("indices", "indptr", "compressed_axes"):
		l.index = f.compressed(l, f.modes("compressed_axes"))
	case f.has("indices", "indptr") && (layout == "csr" || layout == "csc"):
		l.index = f.compressed(l, []int{strings.Count(layout, "c") - 1})
	default:
		return nil, fmt.Errorf("the sparse array has the layout %q; save it as scipy.sparse.save_npz(path, matrix.tocsr())", layout)
	}
	if f.err != nil {
		return nil, f.err
	}
	return l.contents(f.pool, Npz, f.Options)
}

func (f *npzFile) checkFill() error {
	if !f.has("fill_value") {
		return nil
	}
	switch fill := f.listOf("fill_value", 1); {
	case f.err != nil:
		return f.err
	case math.IsNaN(fill[0]) && !f.Missing.Unlisted():
		return fmt.Errorf("the cells that the sparse array does not list are NaN; pass %s", setting.Missing.With("unlisted"))
	case fill[0] != 0 && !math.IsNaN(fill[0]):
		return fmt.Errorf("the cells that the sparse array does not list are %v; they must be 0, or else save it dense", fill[0])
	}
	return nil
}

func (f *npzFile) listOf(name string, length int) []float64 {
	list := f.list(name)
	if f.err == nil && len(list) != length {
		f.err = errInconsistent
	}
	return list
}

// modes reads the named array as a list of modes, which count from 0.
func (f *npzFile) modes(name string) []int {
	list := f.list(name)
	f.requireIntegers(list)
	if f.err == nil && slices.ContainsFunc(list, func(mode float64) bool { return mode < 0 }) {
		f.err = errInconsistent
	}
	return toInts(list)
}

// coordinates reads the array "coords", which has a row for each mode and a column for each entry. It returns a function that looks
// up an index.
func (f *npzFile) coordinates(order, entries int) func(entry, mode int) float64 {
	a, err := f.open("coords")
	if err == nil && !slices.Equal(a.Shape, []int{order, entries}) {
		err = errInconsistent
	}
	indices := f.load(a, err)
	if f.err == nil && a.Fortran {
		return func(entry, mode int) float64 { return indices[entry*order+mode] }
	}
	return func(entry, mode int) float64 { return indices[mode*entries+entry] }
}

// compressed reads the indices of a tensor whose unfolding is stored in compressed sparse row form, and returns a function that
// looks up an index. A row number of the unfolding is the linear index, in C order, over rowModes, and a column number is the linear
// index over the other modes. CSR and CSC matrices are the cases with rowModes = {0} and {1}.
func (f *npzFile) compressed(l coordinateLists, rowModes []int) func(entry, mode int) float64 {
	rows, columns := f.expandPointers(f.list("indptr"), len(l.values)), f.listOf("indices", len(l.values))
	f.requireIntegers(columns)
	var columnModes []int
	for mode := range l.sizes {
		if !slices.Contains(rowModes, mode) {
			columnModes = append(columnModes, mode)
		}
	}
	if len(rowModes)+len(columnModes) != len(l.sizes) {
		f.err = errInconsistent
		return nil
	}

	digits := make([]func(entry int) float64, len(l.sizes))
	for side, modes := range [][]int{rowModes, columnModes} {
		linear, step := [][]float64{rows, columns}[side], 1.0
		for i, mode := range slices.Backward(modes) {
			stride, size := step, float64(l.sizes[mode])
			digits[mode] = func(entry int) float64 { return math.Mod(math.Floor(linear[entry]/stride), size) }
			if i == 0 {
				// The slowest index is not reduced modulo its size, so that a linear index that is too large is detected.
				digits[mode] = func(entry int) float64 { return math.Floor(linear[entry] / stride) }
			}
			step *= size
		}
	}
	return func(entry, mode int) float64 { return digits[mode](entry) }
}
