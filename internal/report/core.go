package report

import (
	"fmt"

	"tensorcp/internal/model"
	"tensorcp/internal/report/chart"
)

// A grid of the core has at most gridColumns each way. Up to everyPairOrder, each pair of modes has one; beyond, only neighbours.
const gridColumns, everyPairOrder = 16, 4

// sharesOfPair adds up the shares of a core's cells by their columns in two modes, which may be the same.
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

// coreGrids shows which columns of one mode go with which of another.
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

// columnRows draws each column of a Tucker model once, by mode. It also returns how many it has left out.
func (s Subject) columnRows(drawers []drawer, parts [][]Mode, shares []float64) (rows []chartRow, omitted int) {
	for mode, d := range drawers {
		own := sharesOfPair(shares, model.Ranks(s.Model), mode, mode)
		row := chartRow{Title: s.modeTitle(mode), Figures: make([]figure, min(len(own), shownCharts/len(drawers)))}
		s.For(len(row.Figures), func(_, column int) {
			title := fmt.Sprintf("%s, column %d: %s", row.Title, column+1, Percent(own[column][column]))
			row.Figures[column] = figure{d.draw(title, parts[mode][column]), fmt.Sprintf("mode-%d-column-%d", mode+1, column+1)}
		})
		rows = append(rows, row)
		omitted += len(own) - len(row.Figures)
	}
	return rows, omitted
}
