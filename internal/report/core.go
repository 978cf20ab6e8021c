package report

import (
	"fmt"

	"tensorcp/internal/model"
	"tensorcp/internal/report/chart"
)

// A grid of the core shows at most gridColumns factor columns in each direction. A core of up to everyPairOrder modes gets a grid
// for every pair of modes, and a core of more modes only for neighbouring modes.
const gridColumns, everyPairOrder = 16, 4

// sharesOfPair sums the shares of a core's cells over all modes except down and across, which may be the same mode. The result has a
// row for each index of mode down, and a column for each index of mode across.
func sharesOfPair(shares []float64, ranks []int, down, across int) [][]float64 {
	steps := make([]int, len(ranks))
	for mode, step := len(ranks)-1, 1; mode >= 0; mode-- {
		steps[mode] = step
		step *= ranks[mode]
	}
	sums := make([][]float64, ranks[down])
	for i := range sums {
		sums[i] = make([]float64, ranks[across])
	}
	for cell, share := range shares {
		sums[cell/steps[down]%ranks[down]][cell/steps[across]%ranks[across]] += share
	}
	return sums
}

// coreGrids draws a grid for pairs of modes, which shows how strongly the core links each factor column of one mode to each of the
// other.
func (s Subject) coreGrids(shares []float64) (grids []figure) {
	ranks := model.Ranks(s.Model)
	for down := range ranks {
		for across := down + 1; across < len(ranks) && (len(ranks) <= everyPairOrder || across == down+1); across++ {
			sums := sharesOfPair(shares, ranks, down, across)[:min(gridColumns, ranks[down])]
			for i, row := range sums {
				sums[i] = row[:min(gridColumns, len(row))]
			}
			note := ""
			if max(ranks[down], ranks[across]) > gridColumns {
				note = fmt.Sprintf("the first %d columns", gridColumns)
			}
			image := chart.Grid(s.modeTitle(down)+" × "+s.modeTitle(across), note, s.modeTitle(down), s.modeTitle(across), sums)
			grids = append(grids, figure{image, fmt.Sprintf("core-modes-%d-%d", down+1, across+1)})
		}
	}
	return grids
}

// columnRows draws the factor columns of a Tucker model, in a row of charts for each mode. It also returns the number of columns
// that it has left out to keep the page small.
func (s Subject) columnRows(plotters []modePlotter, parts [][]Mode, shares []float64) (rows []chartRow, omitted int) {
	for mode, d := range plotters {
		own := sharesOfPair(shares, model.Ranks(s.Model), mode, mode)
		row := chartRow{Title: s.modeTitle(mode), Figures: make([]figure, min(len(own), shownCharts/len(plotters)))}
		s.For(len(row.Figures), func(_, column int) {
			title := fmt.Sprintf("%s, column %d: %s", row.Title, column+1, Percent(own[column][column]))
			row.Figures[column] = figure{d.draw(title, parts[mode][column]), fmt.Sprintf("mode-%d-column-%d", mode+1, column+1)}
		})
		rows = append(rows, row)
		omitted += len(own) - len(row.Figures)
	}
	return rows, omitted
}
