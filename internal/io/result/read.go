package result

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Version is the version of the result folder, in the format key of run.json.
const Version = 1

// modelPart matches a file of a model; SPLATT's --stem puts a prefix before the name.
var modelPart = regexp.MustCompile(`^(.*?)(mode\d+|lambda|core)(\.txt|\.csv|\.npy|\.mat|\.tns)$`)

// SavedModel is a model with what its folder records of how it was made.
type SavedModel struct {
	model.Model
	// Folder holds the model's files.
	Folder string
	// Record is the text of run.json, or nil if the model has none.
	Record []byte
	// Labels is nil unless the model's own files name its rows.
	Labels []label.List
}

// modelReader reads the files of a model.
type modelReader struct {
	*par.Pool
	// guard, unless it is nil, is asked before the model's memory grows, and may refuse.
	guard func(bytes int) error
}

// reserve returns an error if there is no room for that many more numbers.
func (r modelReader) reserve(numbers int) error {
	if r.guard == nil {
		return nil
	}
	return r.guard(8 * numbers)
}

// grow returns values with room to append n more, or an error if there is no memory for that.
func (r modelReader) grow(values []float64, n int) ([]float64, error) {
	if len(values)+n <= cap(values) {
		return values, nil
	}
	size := len(values) + max(n, len(values)/4)
	if err := r.reserve(size); err != nil {
		return nil, err
	}
	return append(make([]float64, 0, size), values...), nil
}

// ReadModel reads a model in any format, given its folder or one of its files. guard may be nil, or is a mem.Guard.
func ReadModel(p *par.Pool, path string, guard func(bytes int) error) (*SavedModel, error) {
	r := modelReader{p, guard}
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the model %s: %w", path, stream.PlainError(err))
	}
	saved := &SavedModel{Folder: path}
	first := path
	if !info.IsDir() {
		saved.Folder = filepath.Dir(path)
	}
	if info.IsDir() || filepath.Base(path) == RecordFile {
		first, err = findModel(saved.Folder)
		if err != nil {
			return nil, err
		}
	}
	part := modelPart.FindStringSubmatch(filepath.Base(first))
	if filepath.Base(first) == ktensorFile || part != nil && part[1] == "" {
		saved.Record, err = ReadRecord(saved.Folder)
		if err != nil {
			return nil, err
		}
		if _, err := os.Stat(filepath.Join(saved.Folder, savingFile)); err == nil && saved.Record == nil {
			return nil, fmt.Errorf("%s holds a result that is being saved, or whose saving was cut short; wait for the job, or run it again with %s",
				saved.Folder, setting.Resume)
		}
	}
	if part == nil {
		saved.Model, err = r.readKtensor(first)
	} else {
		err = saved.readFiles(r, strings.TrimSuffix(first, part[2]+part[3]), part[3])
	}
	return saved, err
}

// ReadFactor reads the factor of a coupled matrix, in the format that its name ends in. guard is as for ReadModel.
func ReadFactor(p *par.Pool, path string, guard func(bytes int) error) (linalg.Matrix, error) {
	factor, _, err := modelReader{p, guard}.readPart(path, label.List{})
	return factor, err
}

// ReadRecord returns the text of a folder's run.json, or nil if it has none.
func ReadRecord(folder string) ([]byte, error) {
	path := filepath.Join(folder, RecordFile)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	text, err := stream.ReadText(path)
	if err != nil {
		return nil, err
	}
	var record struct{ Format int }
	if err := json.Unmarshal([]byte(text), &record); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	}
	if record.Format > Version {
		return nil, fmt.Errorf("%s has format version %d, which needs a newer tensorcp", path, record.Format)
	}
	return []byte(text), nil
}

// findModel returns a file of the one model in a folder.
func findModel(folder string) (string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return "", fmt.Errorf("cannot read the model %s: %w", folder, stream.PlainError(err))
	}
	var found []string
	for _, entry := range entries {
		if part := modelPart.FindStringSubmatch(entry.Name()); part != nil && part[2] == "mode1" || filepath.Ext(entry.Name()) == ".ktensor" {
			found = append(found, entry.Name())
		}
	}
	// Files that a user has added beside a result do not hide it.
	for _, isOwn := range []func(string) bool{isResultFile, csvFile.MatchString} {
		if slices.ContainsFunc(found, isOwn) {
			found = slices.DeleteFunc(found, func(name string) bool { return !isOwn(name) })
		}
	}
	if len(found) > 1 {
		return "", fmt.Errorf("%s holds several models (%s and %s); name a file of the one you mean", folder, found[0], found[1])
	}
	if len(found) == 0 {
		return "", fmt.Errorf("%s holds no model: there is no mode1.txt, mode1.csv, mode1.npy, mode1.mat or model.ktensor in it", folder)
	}
	return filepath.Join(folder, found[0]), nil
}

func (m *SavedModel) readFiles(r modelReader, prefix, extension string) error {
	if extension == ".tns" {
		extension = Text.extension()
		if !stream.IsRegular(prefix+"mode1"+extension) && stream.IsRegular(prefix+"mode1"+CSV.extension()) {
			extension = CSV.extension()
		}
	}
	coreFile := prefix + "core" + extension
	if extension == Text.extension() || extension == CSV.extension() {
		coreFile = prefix + "core.tns"
	}
	factors, err := m.readFactors(r, prefix, extension)
	if err != nil {
		return err
	}
	ranks := make([]int, len(factors))
	for mode, factor := range factors {
		ranks[mode] = factor.Cols
	}
	if stream.IsRegular(coreFile) {
		core, err := r.readCore(coreFile, ranks)
		m.Model = &model.Tucker{Core: core, Factors: factors}
		return err
	}
	weights, err := r.readWeights(prefix+"lambda"+extension, ranks)
	m.Model = &model.CP{Weights: weights, Factors: factors}
	if varying := varyingMode(prefix); varying >= 0 && err == nil {
		m.Model, err = m.asParafac2(model.AsCP(m.Model), prefix+RowsFile(varying), varying)
	}
	var record struct{ Model model.Kind }
	if err == nil && json.Unmarshal(m.Record, &record) == nil && record.Model == model.KindParafac2 && m.Kind() != record.Model {
		return fmt.Errorf("%s records a PARAFAC2 model, but the folder has neither %s nor %s", prefix+RecordFile, RowsFile(1), RowsFile(2))
	}
	return err
}

func (m *SavedModel) readFactors(r modelReader, prefix, extension string) (factors []linalg.Matrix, err error) {
	var copied []label.List
	if extension == CSV.extension() {
		copied, err = label.ReadFolder(filepath.Join(m.Folder, LabelFolder), tensor.MaxOrder)
		if err != nil {
			return nil, err
		}
	}
	var labels []label.List
	for mode := range tensor.MaxOrder {
		path := fmt.Sprintf("%smode%d%s", prefix, mode+1, extension)
		if mode >= tensor.MinOrder && !stream.IsRegular(path) {
			break
		}
		own, isStacked := labelsOfMode(copied, mode), mode == varyingMode(prefix)
		if isStacked {
			own = label.List{}
		}
		factor, names, err := r.readPart(path, own)
		if err != nil {
			return nil, err
		}
		if isStacked {
			names = labelsOfMode(copied, mode)
		}
		factors = append(factors, factor)
		labels = append(labels, names)
	}
	if label.Any(labels) {
		m.Labels = labels
	}
	return factors, nil
}

// readPart reads a factor or the weights, and the labels of the rows if the file has any. own has the labels that a CSV file was
// written with, if those are known.
func (r modelReader) readPart(path string, own label.List) (linalg.Matrix, label.List, error) {
	if filepath.Ext(path) == CSV.extension() {
		return r.readCSV(path, own)
	}
	m, err := r.readMatrix(path)
	return m, label.List{}, err
}

func (r modelReader) readWeights(path string, ranks []int) ([]float64, error) {
	weights, _, err := r.readPart(path, label.List{})
	if err != nil {
		return nil, err
	}
	if weights.Cols == 1 {
		weights = weights.Transposed()
	}
	if weights.Rows != 1 || slices.ContainsFunc(ranks, func(rank int) bool { return rank != weights.Cols }) {
		return nil, fmt.Errorf("%s has %d weights, but the factors have %s columns", path, weights.Rows*weights.Cols, tensor.JoinSizes(ranks, ", "))
	}
	return weights.Row(0), nil
}

func (r modelReader) readCore(path string, ranks []int) (*dense.Tensor, error) {
	const maxCells = 1 << 31
	if tensor.Cells(ranks) > maxCells {
		return nil, fmt.Errorf("%s: a core of %s is too large to hold", path, tensor.JoinSizes(ranks, " x "))
	}
	base := 1
	options := format.Options{IndexBase: &base, Header: format.HeaderNo, Dims: ranks, KeepSparse: true}
	source, err := tio.Open(r.Pool, path, options)
	if err != nil {
		return nil, err
	}
	if source.Coordinates == nil {
		return nil, fmt.Errorf("%s is not a core in FROSTT or NumPy form", path)
	}
	if _, err := source.Coordinates.Sort(r.Pool, func() mem.Store { return &mem.Heap{} }); err != nil {
		return nil, err
	}
	return dense.WithEmptySlices(r.Pool, source.Coordinates, 0), nil
}
