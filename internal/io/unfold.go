package io

import (
	"math"
	"slices"

	"tensorcp/internal/io/format"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Slicing says how Unfold puts the slices of the first mode one below another.
type Slicing struct {
	// Varying is the mode of the slices' rows, counted from 0.
	Varying int
	// A slice that has any row gets at least LeastRows.
	LeastRows int
	// Also, unless it is nil, has rows that the matrix must have.
	Also *tensor.Unfolding
}

// Up to fewRows rows in all, every row of zeros is kept. Beyond, they are kept only if they are at most as many as the other rows.
const fewRows = 1 << 18

// Unfold turns a sorted source of order 3 into the matrix that has its slices one below another. A row whose cells are all missing is left out.
// So are the rows of zeros of a large and very sparse tensor, in which a PARAFAC2 model is 0 too. zeros is the number of their cells.
func (s *Source) Unfold(p *par.Pool, how Slicing) (u *tensor.Unfolding, zeros float64, err error) {
	dims := s.Dims()
	if len(dims) != 3 {
		return nil, 0, setting.Errorf("a PARAFAC2 model has 3 modes, but %s is %s", s.Name(), tensor.JoinSizes(dims, " x "))
	}
	if dims[how.Varying] < how.LeastRows {
		return nil, 0, setting.Errorf("each slice has %d rows in mode %d, too few for a PARAFAC2 model of rank %d; lower the rank, or choose another %s",
			dims[how.Varying], how.Varying+1, how.LeastRows, setting.Varying)
	}
	if s.Dense != nil && how.Varying == 1 && s.Dense.HasEveryRow() && dims[0]*dims[1] <= tensor.MaxDim {
		every := make([]uint32, dims[1])
		tensor.FillDigit(every, dims[1], 1, 0)
		s.Dense = s.Dense.AsMatrix()
		return tensor.NewUnfolding(dims, 0, 1, func(int) []uint32 { return every }), 0, nil
	}
	if err := s.ToCoordinates(p, false); err != nil {
		return nil, 0, err
	}
	u, zeroRows := s.chooseRows(how)
	matrix, c := []int{u.Rows(), dims[u.Shared()]}, s.Coordinates
	if u.Rows() == 0 {
		return nil, 0, errNoneObserved
	} else if err := tensor.CheckSizes(matrix); err != nil {
		return nil, 0, err
	}
	s.Coordinates, err = coo.Build(p, matrix, len(c.Blocks), s.options.NewStore(), c.KeepsZeros, func(dst *tensor.Batch, block int) {
		entries := tensor.NewBatch(len(dims), 0)
		c.ReadBlock(entries, block)
		c.Blocks[block] = nil
		entries.Keep(func(i int) bool {
			row, isThere := u.Find(entries.Index[0][i], entries.Index[u.Varying][i])
			entries.Index[0][i] = uint32(row)
			return isThere
		})
		dst.Resize(0)
		dst.Extend(entries.Columns([]int{0, u.Shared()}))
	})
	if err == nil {
		_, err = s.distributeAndSort(p)
	}
	return u, zeroRows * float64(matrix[1]), err
}

// rowsByKind has, for each slice, the rows that have an observed entry, and the rows whose cells are all listed as missing.
type rowsByKind struct{ withData, missing [][]uint32 }

// classifyRows sorts the rows that have entries into the two kinds. A row with only a few missing cells counts as having data.
func (s *Source) classifyRows(varying int) (rows rowsByKind, withData int) {
	dims := s.Dims()
	rows = rowsByKind{make([][]uint32, dims[0]), make([][]uint32, dims[0])}
	// For each row of the present slice that has an entry, missing has the number of its missing cells, or −1 if it has an observed entry.
	present, missing := 0, map[uint32]int{}
	endSlice := func() {
		for index, count := range missing {
			if count == dims[tensor.ThirdMode(0, varying)] || count > 0 && s.options.Missing.Unlisted() {
				rows.missing[present] = append(rows.missing[present], index)
			} else {
				rows.withData[present], withData = append(rows.withData[present], index), withData+1
			}
		}
		slices.Sort(rows.missing[present])
		slices.Sort(rows.withData[present])
		missing = map[uint32]int{}
	}
	s.Visit(func(entries *tensor.Batch) {
		known := -1 // the row of the last observed entry
		for i, value := range entries.Value {
			if slice := int(entries.Index[0][i]); slice != present {
				endSlice()
				present, known = slice, -1
			}
			switch index := entries.Index[varying][i]; {
			case int(index) == known:
			case !math.IsNaN(value) && (value != 0 || s.options.Missing != format.MissingZero):
				missing[index], known = -1, int(index)
			case missing[index] >= 0:
				missing[index]++
			}
		}
	})
	endSlice()
	return rows, withData
}

// chooseRows returns the unfolding, and the number of the rows of zeros that it leaves out.
func (s *Source) chooseRows(how Slicing) (u *tensor.Unfolding, zeroRows float64) {
	dims, hasZeros := s.Dims(), !s.options.Missing.Unlisted()
	rows, withData := s.classifyRows(how.Varying)
	length := dims[how.Varying]
	allRows, missingRows := float64(dims[0])*float64(length), float64(len(slices.Concat(rows.missing...)))
	keepsZeros := hasZeros && (allRows <= fewRows || allRows-missingRows <= 2*float64(withData))
	u = tensor.NewUnfolding(dims, 0, how.Varying, func(slice int) []uint32 {
		own, chosen := rows.withData[slice], slices.Clone(rows.withData[slice])
		isShort := func() bool { return len(chosen) > 0 && len(chosen) < how.LeastRows }
		// A short slice takes rows of zeros first, and missing rows only if it must.
		for index := 0; hasZeros && index < length && (keepsZeros || isShort()); index++ {
			if !linalg.IsAmong(own, uint32(index)) && !linalg.IsAmong(rows.missing[slice], uint32(index)) {
				chosen = append(chosen, uint32(index))
			}
		}
		slices.Sort(chosen)
		for index, taken := 0, slices.Clone(chosen); isShort(); index++ {
			if !linalg.IsAmong(taken, uint32(index)) {
				chosen = append(chosen, uint32(index))
			}
		}
		return chosen
	})
	if how.Also != nil {
		u = u.Union(how.Also)
	}
	for slice, missing := range rows.missing {
		lacking := length - len(u.Of(slice))
		for _, index := range missing {
			if _, isThere := u.Find(uint32(slice), index); !isThere {
				lacking--
			}
		}
		if hasZeros {
			zeroRows += float64(lacking)
		}
	}
	return u, zeroRows
}
