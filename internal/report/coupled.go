package report

import (
	"fmt"

	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// Coupled is the own factor of a matrix that was coupled with a model's tensor. Labels names the matrix and its columns.
type Coupled struct {
	Factor linalg.Matrix
	Labels label.List
}

// addCoupledCharts adds to each component's row a chart of its column in each matrix's factor.
func (s Subject) addCoupledCharts(rows []chartRow) {
	for k, matrix := range s.Coupled {
		factor := s.Clone(matrix.Factor)
		s.Normalize(factor)
		own := Subject{Engine: s.Engine, Model: model.Unweighted([]linalg.Matrix{factor}), Labels: []label.List{matrix.Labels}}
		plotter, parts := own.newModePlotter(0, nil), own.topOfColumns(shownBars)[0]
		for i := range rows {
			image := plotter.draw(fmt.Sprintf("%s, component %d", parts[i].Title, i+1), parts[i])
			rows[i].Figures = append(rows[i].Figures, figure{image, fmt.Sprintf("component-%d-coupled-%d", i+1, k+1)})
		}
	}
}
