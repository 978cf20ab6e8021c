package result

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// The file of a PARAFAC2 model's varying mode has the slices' factors one below another. A further file has a line for each of its rows,
// with the row's slice and its index in that mode, both counted from 1.

// RowsFile names that further file for a mode, which counts from 0.
func RowsFile(varying int) string { return fmt.Sprintf("mode%d-rows.txt", varying+1) }

func writeUnfolding(p *par.Pool, out *save.Output, u *tensor.Unfolding) error {
	return writeEachRow(p, out, u.Rows(), 2, func(dst []byte, row int) []byte {
		cell := u.Cell(uint32(row), 0)
		dst = append(strconv.AppendInt(dst, int64(cell[u.Sliced])+1, 10), ' ')
		return append(strconv.AppendInt(dst, int64(cell[u.Varying])+1, 10), '\n')
	})
}

// varyingMode returns the mode that has a file of rows beside it, or −1. prefix is the path of the model's files up to their names.
func varyingMode(prefix string) int {
	for mode := 1; mode < 3; mode++ {
		if stream.IsRegular(prefix + RowsFile(mode)) {
			return mode
		}
	}
	return -1
}

// asParafac2 returns the PARAFAC2 model that has the factors of stacked. The size of the varying mode is the record's, or else its greatest index.
func (m *SavedModel) asParafac2(stacked *model.CP, path string, varying int) (*model.Parafac2, error) {
	text, err := stream.ReadText(path)
	if err != nil {
		return nil, err
	}
	dims := model.Dims(stacked)
	if len(dims) != 3 {
		return nil, fmt.Errorf("%s belongs to a PARAFAC2 model, which has 3 modes and not %d", path, len(dims))
	}
	indices, rows, size, last := make([][]uint32, dims[0]), 0, 0, [2]int{}
	for line := range strings.Lines(strings.TrimSpace(text)) {
		rows++
		first, second, _ := strings.Cut(strings.TrimSpace(line), " ")
		slice, _ := strconv.Atoi(first) // what is not a number is refused as 0
		index, _ := strconv.Atoi(second)
		if slice < max(1, last[0]) || slice > dims[0] || index < 1 || index > tensor.MaxDim || slice == last[0] && index <= last[1] {
			return nil, fmt.Errorf("%s, line %d: a line must have a slice from 1 to %d and an index, in rising order", path, rows, dims[0])
		}
		indices[slice-1], size, last = append(indices[slice-1], uint32(index-1)), max(size, index), [2]int{slice, index}
	}
	if rows != dims[varying] {
		return nil, fmt.Errorf("%s lists %d rows, but the factor of mode %d has %d; a file is cut off", path, rows, varying+1, dims[varying])
	}
	var record struct{ Dims []int }
	dims[varying] = size
	if json.Unmarshal(m.Record, &record) == nil && len(record.Dims) == len(dims) {
		dims[varying] = max(size, record.Dims[varying])
	}
	return &model.Parafac2{Stacked: stacked, Unfolding: tensor.NewUnfolding(dims, 0, varying, func(slice int) []uint32 { return indices[slice] })}, nil
}
