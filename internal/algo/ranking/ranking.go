// Package ranking orders the rows of one mode by a model's values. A query is a fiber of that mode, and may have an answer, which is the
// row that should come first.
package ranking

import (
	"cmp"
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Ranker ranks the rows of a mode.
type Ranker struct {
	linalg.Engine
	mode, rows int
	readers    par.Local[model.FiberReader]
	// Top is the number of rows to list for each query, and may be 0.
	Top int
	// Convert, unless it is nil, changes the model's values at some cells before they are compared.
	Convert func(values []float64, cells *tensor.Batch)
}

// NewRanker returns the ranker of a mode's rows.
func NewRanker(e linalg.Engine, m model.Model, mode int) *Ranker {
	return &Ranker{Engine: e, mode: mode, rows: model.Dims(m)[mode], readers: par.NewLocal(e.Pool, model.NewFibers(e, m, mode).NewReader)}
}

// Row is a row of the mode, with the model's value there.
type Row struct {
	Index uint32
	Value float64
}

// Result is what is found for one query.
type Result struct {
	// Rank is the place of the answer from 1. Rows that tie share the mean of their places.
	Rank float64
	// Best has the rows with the greatest values, the greatest first. Of rows that tie, the earlier comes first.
	Best []Row
}

// Rank returns a result for each query. The queries are cells, whose index in the mode is the answer if hasAnswers is set. excluded
// returns, in rising order, the rows that a query leaves out. An answer is never left out. An answer beyond the mode has an infinite rank.
func (r *Ranker) Rank(queries *tensor.Batch, hasAnswers bool, excluded func(query int) []uint32) []Result {
	results := make([]Result, queries.Len())
	r.Ranges(queries.Len(), linalg.BlockRows, func(worker, lo, hi int) {
		reader, block := r.readers.Get(worker), queries.Slice(lo, hi)
		reader.Load(block)
		searches := make([]search, block.Len())
		for i := range searches {
			searches[i] = search{top: r.Top, excluded: excluded(lo + i), answer: -1, value: math.Inf(1), floor: math.Inf(-1)}
		}
		if hasAnswers {
			answers := block.Picked(linalg.Sequence(block.Len()))
			for i, row := range answers.Index[r.mode] {
				answers.Index[r.mode][i] = min(row, uint32(r.rows-1))
			}
			values := reader.At(answers.Index[r.mode])
			r.convert(values, answers)
			for i, row := range block.Index[r.mode] {
				if int(row) < r.rows {
					searches[i].answer, searches[i].value = int(row), values[i]
				}
			}
		}
		reader.Each(func(first int, values linalg.Matrix) {
			for i := range searches {
				if r.Convert != nil {
					r.convert(values.Row(i), r.along(block, i, first, values.Cols))
				}
				searches[i].scan(first, values.Row(i))
			}
		})
		for i := range searches {
			results[lo+i] = searches[i].result()
		}
	})
	return results
}

func (r *Ranker) convert(values []float64, cells *tensor.Batch) {
	if r.Convert != nil {
		r.Convert(values, cells)
	}
}

// along returns count consecutive cells of the fiber of query i, from the index first on.
func (r *Ranker) along(queries *tensor.Batch, i, first, count int) *tensor.Batch {
	cells := tensor.NewBatch(len(queries.Index), count)
	for mode, indices := range cells.Index {
		for j := range indices {
			indices[j] = queries.Index[mode][i]
			if mode == r.mode {
				indices[j] = uint32(first + j)
			}
		}
	}
	return cells
}

// search is the state of one query.
type search struct {
	top      int
	excluded []uint32
	// answer is −1 if there is none. value is the model's value there, and above and level count the rows with a greater and an equal value.
	answer       int
	value        float64
	above, level int
	// best has the candidates for the list, and floor is the value that a further row must exceed to be one.
	best  []Row
	floor float64
}

// scan takes in the values of consecutive rows, from the row first on. It overwrites the values of the excluded rows.
func (s *search) scan(first int, values []float64) {
	for ; len(s.excluded) > 0 && int(s.excluded[0]) < first+len(values); s.excluded = s.excluded[1:] {
		if row := int(s.excluded[0]); row != s.answer {
			values[row-first] = math.Inf(-1)
		}
	}
	if answer := s.value; s.answer >= 0 {
		above, notUnder := 0, 0
		for _, value := range values {
			if value >= answer {
				notUnder++
				if value > answer {
					above++
				}
			}
		}
		s.above, s.level = s.above+above, s.level+notUnder-above
	}
	for i := 0; s.top > 0 && i < len(values); i++ {
		if values[i] > s.floor {
			s.best = append(s.best, Row{uint32(first + i), values[i]})
			if len(s.best) >= 2*s.top {
				s.trim()
				s.floor = s.best[s.top-1].Value
			}
		}
	}
}

func (s *search) trim() {
	slices.SortStableFunc(s.best, func(a, b Row) int { return cmp.Compare(b.Value, a.Value) })
	s.best = s.best[:min(len(s.best), s.top)]
}

func (s *search) result() Result {
	s.trim()
	if s.answer < 0 || math.IsNaN(s.value) {
		return Result{Rank: math.Inf(1), Best: s.best}
	}
	return Result{Rank: float64(s.above) + float64(s.level+1)/2, Best: s.best}
}

// Figures sums up the ranks of some answers.
type Figures struct {
	// Queries counts the answers. The other fields are the sums of the reciprocal ranks, and the numbers of ranks up to 1 and up to 10.
	Queries                            int
	ReciprocalRanks, HitsAt1, HitsAt10 float64
}

// Add takes in the rank of one answer. The rank of an answer that cannot be found is infinite.
func (f *Figures) Add(rank float64) {
	f.Queries++
	f.ReciprocalRanks += 1 / rank
	if rank <= 1 {
		f.HitsAt1++
	}
	if rank <= 10 {
		f.HitsAt10++
	}
}

// MRR returns the mean reciprocal rank.
func (f *Figures) MRR() float64 { return f.ReciprocalRanks / float64(max(1, f.Queries)) }
