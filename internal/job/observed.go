package job

import (
	"math"
	"slices"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/cluster"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
)

const (
	// A value of the model is far beyond the data if its magnitude is over farBeyond times that of every fitted value.
	farBeyond = 3
	// The search for such a value tries at most searchBudget rows of the factors.
	searchBudget = 1 << 22
)

// describeOnObserved adds to the record of a model with missing cells what only the tensor can tell: how large the components of a CP model
// are on the fitted cells. m is a model of the tensor as it is stored.
func (j *Job) describeOnObserved(r *Record, m model.Model) {
	cells := evaluate.NewCells(j.host.Engine, j.x.Tensor)
	if m, isCP := m.(*model.CP); isCP {
		parts := cluster.Share(j.host.Group, cells.OwnProducts(m.Factors))
		r.OnObserved = model.NewOverlap(m.Weights, func(a, b int) (sum float64) {
			for _, part := range parts {
				sum += part[a][b]
			}
			return sum
		})
		if j.settings.Loss.Loss().Rates {
			r.OnObserved.UseSums(m.Weights, cells.ComponentSums(m.Factors))
		}
	}
}

// describeBeyondData records a cell at which a model is far beyond the data, if it finds one. m is a model of the tensor as it is stored, and
// may have the rows that matrices have added.
func (j *Job) describeBeyondData(r *Record, m model.Model) {
	cells, shape := evaluate.NewCells(j.host.Engine, j.x.Tensor), j.x.Shape()
	if j.settings.Loss.Loss().Odds { // however large the odds are, the probability is within the range of the data
		return
	}
	largest := slices.Max(cluster.Share(j.host.Group, cells.OwnLargest()))
	model.FindLarge(m, farBeyond*largest, searchBudget, func(cell []uint32, value float64) float64 {
		r.BeyondData = &model.Extreme{Model: max(-math.MaxFloat64, min(math.MaxFloat64, value*shape.Scale)), LargestValue: largest * shape.Scale}
		for mode, row := range cell {
			r.BeyondData.Index = append(r.BeyondData.Index, int(shape.Slice(mode, row))+1)
		}
		r.BeyondData.Index = j.x.Cell(r.BeyondData.Index)
		return math.Abs(value)
	})
	if r.BeyondData != nil {
		j.watcher.Notice(report.BeyondData(r.BeyondData, j.x.Labels))
	}
}
