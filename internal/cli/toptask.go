package cli

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"tensorcp/internal/algo/ranking"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/job"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// topTask says how the queries of the command top are put to a model.
type topTask struct {
	*ranking.Ranker
	top int
	// target is the mode that the user asks about, and asked is the mode in which the model is ranked. They differ if a softmax over one of
	// two exchanged modes is asked about the other, which it answers through the reciprocal. Both count from 0.
	target, asked int
	// reciprocal is nil unless the target is one of two exchanged modes. It then has those modes, and half is the size of each half of the third.
	reciprocal []int
	half       uint32
	excluded   *ranking.ByFiber
	labels     []label.List
	// cells has the labels as cells of a CSV file, and base is the first index of a mode without labels.
	cells [][]string
	base  int
	// toMean, unless it is nil, turns the values of the listed rows into the ones that are shown.
	toMean func(values []float64, cells *tensor.Batch)
}

func (a *app) newTopTask(saved *job.Saved, m *dataset.Model, o *topOptions) (t *topTask, err error) {
	options, dims := saved.Record.AlgoOptions(), model.Dims(m)
	trained, isSoftmax := options.TargetMode(len(dims)), options.Loss.Loss().Normalised
	t = &topTask{top: o.top, target: trained, labels: m.ModeNames(a.notice), base: m.IndexBase()}
	if o.target != "" {
		if t.target, err = label.FindMode(o.target, t.labels); err != nil {
			return nil, asUsage(setting.Target, err)
		}
	}
	t.asked, t.top, t.cells = t.target, min(o.top, dims[t.target]), csvCells(t.labels)
	if pair := options.Reciprocal; len(dims) == 3 && slices.Contains(pair, t.target+1) {
		t.reciprocal = []int{pair[0] - 1, pair[1] - 1}
		t.half = uint32(dims[tensor.ThirdMode(pair[0]-1, pair[1]-1)] / 2)
		if isSoftmax && slices.Contains(t.reciprocal, trained) {
			t.asked = trained
		}
	}
	t.Ranker = ranking.NewRanker(a.engine, m.Model, t.asked)
	switch t.Convert = m.ToDataUnits(); {
	case isSoftmax && t.asked != trained:
		a.notice(fmt.Sprintf("the model was fitted to rank the rows of %s, so its ranking of %s may be poor; the values are not probabilities",
			t.labels[trained].Title(trained), t.labels[t.target].Title(t.target)))
	case t.Convert == nil:
		t.toMean = a.toMean(saved, m)
	}
	return t, nil
}

// isKnown reports whether the model has a row for each index of a cell, apart from the index in one mode, which may be −1.
func isKnown(cells *tensor.Batch, i, apartFrom int) bool {
	for mode, rows := range cells.Index {
		if rows[i] == dataset.UnknownRow && mode != apartFrom {
			return false
		}
	}
	return true
}

// mirrored returns the reciprocals of some cells.
func (t *topTask) mirrored(cells *tensor.Batch) *tensor.Batch {
	a, b := t.reciprocal[0], t.reciprocal[1]
	mirror := cells.Picked(linalg.Sequence(cells.Len()))
	mirror.Index[a], mirror.Index[b] = mirror.Index[b], mirror.Index[a]
	relations := mirror.Index[tensor.ThirdMode(a, b)]
	for i, row := range relations {
		if row != dataset.UnknownRow {
			relations[i] = (row + t.half) % (2 * t.half)
		}
	}
	return mirror
}

// answer adds the ranks of some queries to the figures. It returns their CSV if lists is set, and the number of queries with an unknown label.
func (t *topTask) answer(queries *tensor.Batch, hasAnswers, lists bool, figures *ranking.Figures) (text []byte, unknown int) {
	asked := queries
	if t.asked != t.target {
		asked = t.mirrored(queries)
	}
	if t.Top = 0; lists {
		t.Top = t.top
	}
	best, unknown := t.ask(asked, hasAnswers, figures)
	if t.Top = 0; hasAnswers && t.reciprocal != nil {
		_, more := t.ask(t.mirrored(asked), true, figures)
		unknown += more
	}
	t.show(asked, best)
	for i, rows := range best {
		for place, row := range rows {
			for _, mode := range t.otherModes() {
				text = append(t.appendLabel(text, mode, queries.Index[mode][i]), ',')
			}
			text = append(strconv.AppendInt(text, int64(place+1), 10), ',')
			text = append(format.AppendNumber(append(t.appendLabel(text, t.target, row.Index), ','), row.Value), '\n')
		}
	}
	return text, unknown
}

// ask ranks the rows of the asked mode for some queries, and returns the best rows of each.
func (t *topTask) ask(queries *tensor.Batch, hasAnswers bool, figures *ranking.Figures) (best [][]ranking.Row, unknown int) {
	known := slices.DeleteFunc(linalg.Sequence(queries.Len()), func(i int) bool { return !isKnown(queries, i, t.asked) })
	picked := queries.Picked(known)
	results := t.Rank(picked, hasAnswers, func(query int) []uint32 { return t.excluded.RowsIn(picked, query) })
	best, ranks := make([][]ranking.Row, queries.Len()), slices.Repeat([]float64{math.Inf(1)}, queries.Len())
	for place, i := range known {
		best[i], ranks[i] = results[place].Best, results[place].Rank
	}
	for i, rank := range ranks {
		figures.Add(rank)
		if !isKnown(queries, i, -1) {
			unknown++
		}
	}
	return best, unknown
}

// show gives the best rows of some queries the values that the user is to see.
func (t *topTask) show(queries *tensor.Batch, best [][]ranking.Row) {
	if t.toMean == nil {
		return
	}
	t.Ranges(len(best), linalg.BlockRows, func(_, lo, hi int) {
		cells := tensor.NewBatch(len(queries.Index), 0)
		for i := lo; i < hi; i++ {
			for _, row := range best[i] {
				cells.Append(queries.Coordinate(i), row.Value)
				cells.Index[t.asked][cells.Len()-1] = row.Index
			}
		}
		t.toMean(cells.Value, cells)
		for _, rows := range best[lo:hi] {
			for place := range rows {
				rows[place].Value, cells.Value = cells.Value[0], cells.Value[1:]
			}
		}
	})
}

func (t *topTask) otherModes() []int {
	return slices.Delete(linalg.Sequence(len(t.labels)), t.target, t.target+1)
}

func (t *topTask) appendLabel(text []byte, mode int, row uint32) []byte {
	if t.cells[mode] == nil {
		return strconv.AppendInt(text, int64(row)+int64(t.base), 10)
	}
	return append(text, t.cells[mode][row]...)
}

func (t *topTask) header() []byte {
	var names []string
	for _, mode := range t.otherModes() {
		names = append(names, label.Cell(t.labels[mode].Name(mode)))
	}
	return csvText([][]string{append(names, "rank", label.Cell(t.labels[t.target].Name(t.target)), "value")})
}
