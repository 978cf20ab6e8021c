package format

import (
	"fmt"
	"slices"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/mat"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// matFile reads a tensor from a MATLAB file.
type matFile struct{ arrayLoader }

func readMat(p *par.Pool, s *stream.Stream, o *Options) (*Contents, error) {
	arrays, err := mat.Variables(s, o.Scratch)
	if err != nil {
		return nil, err
	}
	f := &matFile{arrayLoader{Options: o, pool: p}}
	return o.readVariable(s.Name, f.variables("", arrays))
}

// variables lists the arrays of a MATLAB file as candidates for the tensor. A struct with the fields of Tensor Toolbox's tensor or
// sptensor is one candidate. Any other struct is replaced by its fields, which are named "struct.field".
func (f *matFile) variables(prefix string, arrays []*mat.Array) (all []variable) {
	for _, a := range arrays {
		v := variable{name: prefix + a.Name, sizes: a.Dims}
		data, size, subs, vals := a.Member("data", mat.Dense), a.Member("size", mat.Dense), a.Member("subs", mat.Dense), a.Member("vals", mat.Dense)
		switch {
		case a.Kind == mat.Dense:
			v.read = func() (*Contents, error) { return f.readDense(a, a.Dims) }
		case a.Kind == mat.Sparse:
			v.read = func() (*Contents, error) { return f.readCSC(a) }
		case a.Kind == mat.Triples:
			v.what = "sparse"
			v.read = func() (*Contents, error) { return f.readTriples(a) }
		case size != nil && subs != nil && vals != nil:
			v.sizes = f.sizes(size)
			v.read = func() (*Contents, error) {
				if kind := a.Member("type", mat.Other); f.word(kind) == "incomplete" {
					f.takeUnlistedAsMissing(v.name)
				}
				return f.readSptensor(v.sizes, subs, vals)
			}
		case size != nil && data != nil:
			v.sizes = f.sizes(size)
			v.read = func() (*Contents, error) { return f.readDense(data, v.sizes) }
		case data != nil && isDataset(a):
			v.sizes, v.alias = data.Dims, v.name+".data"
			v.read = func() (*Contents, error) { return f.readDataset(a, data) }
		case a.IsKtensor():
			v = variable{name: v.name, what: fmt.Sprintf("a ktensor, which is a model; pass the file as %s or %s", setting.Model, setting.Init)}
		case a.IsTtensor():
			v = variable{name: v.name, what: "a ttensor, which is a Tucker model; in MATLAB, double(full(T)) gives its array"}
		case a.Class == mat.Complex:
			v.what = a.Class
		case slices.ContainsFunc(a.Members, func(m *mat.Array) bool { return m.Class == mat.Complex && (m.Name == "data" || m.Name == "vals") }) && size != nil:
			v.sizes, v.what = f.sizes(size), mat.Complex
		case a.IsClassdef && (a.Class == "tensor" || a.Class == "sptensor"):
			v.isTensor, v.what = true, "a "+a.Class+" in a form that only MATLAB reads; in MATLAB, S = struct(X); save('new.mat', 'S')"
		case a.Kind == mat.Record && a.Members != nil && a.Members[0].Name != "":
			all = append(all, f.variables(v.name+".", a.Members)...)
			continue
		default:
			v = variable{name: v.name, what: a.Class}
		}
		v.labels = func() ([]string, error) { return f.labels(a), f.err }
		all = append(all, v)
	}
	return all
}

// takeUnlistedAsMissing changes the rule for missing cells to suit an incomplete sptensor, which lists its known cells.
func (f *matFile) takeUnlistedAsMissing(name string) {
	if !f.Missing.Unlisted() {
		f.Missing = MissingUnlisted
		f.Notice(fmt.Sprintf("%s is an incomplete sptensor, so it is read with %s; a copy in another format needs that flag",
			lex.Quoted(name), setting.Missing.With(string(MissingUnlisted))))
	}
}

func (f *matFile) list(n mat.Numbers) []float64 { return f.load(n.Open(n.Count)) }

func (f *matFile) sizes(size *mat.Array) []int {
	if size.Parts[0].Count > tensor.MaxOrder {
		return slices.Repeat([]int{2}, tensor.MaxOrder+1)
	}
	return toInts(f.list(size.Parts[0]))
}

func (f *matFile) readDense(data *mat.Array, sizes []int) (*Contents, error) {
	if f.err != nil {
		return nil, f.err
	}
	if tensor.Cells(sizes) != float64(data.Parts[0].Count) {
		return nil, errInconsistent
	}
	cells, err := data.Parts[0].Open(sizes...)
	if err != nil {
		return nil, err
	}
	return readArray(f.pool, cells, Mat, true, f.Options)
}

func (f *matFile) readLists(l coordinateLists) (*Contents, error) {
	if f.err != nil {
		return nil, f.err
	}
	return l.contents(f.pool, Mat, f.Options)
}

func (f *matFile) readSptensor(sizes []int, subs, vals *mat.Array) (*Contents, error) {
	entries := vals.Parts[0].Count
	if subs.Parts[0].Count != entries*len(sizes) || entries > 0 && subs.Dims[0] != entries {
		return nil, errInconsistent
	}
	indices := f.list(subs.Parts[0])
	index := func(entry, mode int) float64 { return indices[mode*entries+entry] }
	return f.readLists(coordinateLists{sizes: sizes, values: f.list(vals.Parts[0]), index: index, base: 1})
}

func (f *matFile) readCSC(a *mat.Array) (*Contents, error) {
	rows, starts, values := f.list(a.Parts[0]), f.list(a.Parts[1]), f.list(a.Parts[2])
	if f.err != nil {
		return nil, f.err
	}
	// MATLAB may allocate more elements than the matrix has nonzeros (nzmax). The last column pointer is the true count.
	entries := min(len(rows), len(values), toInts(starts[len(starts)-1:])[0])
	indices := [][]float64{rows, f.expandPointers(starts, entries)}
	index := func(entry, mode int) float64 { return indices[mode][entry] + 1 }
	return f.readLists(coordinateLists{sizes: a.Dims, values: values[:entries], index: index, base: 1})
}

// readTriples reads a sparse matrix of MAT-file version 4, which is stored as a table of rows, columns and values. The last line of
// the table holds the sizes.
func (f *matFile) readTriples(a *mat.Array) (*Contents, error) {
	cells, rows := f.list(a.Parts[0]), a.Dims[0]
	if f.err != nil {
		return nil, f.err
	}
	index := func(entry, mode int) float64 { return cells[mode*rows+entry] }
	sizes := toInts([]float64{index(rows-1, 0), index(rows-1, 1)})
	return f.readLists(coordinateLists{sizes: sizes, values: cells[2*rows : 3*rows-1], index: index, base: 1})
}
