package prepare_test

import (
	"math"
	"slices"
)

// array is a dense tensor of order 3 whose missing cells are NaN. Its methods are the plain forms of the steps.
type array struct {
	dims  [3]int
	cells map[[3]int]float64
	// kept lists the remaining slices of each mode by their first indices, which are also those in cells.
	kept [3][]int
}

func (a *array) each(use func(cell [3]int)) {
	for _, i := range a.kept[0] {
		for _, j := range a.kept[1] {
			for _, k := range a.kept[2] {
				use([3]int{i, j, k})
			}
		}
	}
}

func (a *array) values() (values []float64) {
	a.each(func(cell [3]int) { values = append(values, a.cells[cell]) })
	return values
}

func (a *array) drop(mode int, drops func(slice int) bool) {
	a.kept[mode] = slices.DeleteFunc(a.kept[mode], drops)
}

func (a *array) mask(holds func(cell [3]int) bool) {
	a.each(func(cell [3]int) {
		if holds(cell) {
			a.cells[cell] = math.NaN()
		}
	})
}

func (a *array) change(to func(float64) float64) {
	a.each(func(cell [3]int) { a.cells[cell] = to(a.cells[cell]) })
}

// means returns the mean of term over the observed cells of each group.
func (a *array) means(groupOf func(cell [3]int) [3]int, term func(float64) float64) map[[3]int]float64 {
	sums, counts := map[[3]int]float64{}, map[[3]int]float64{}
	a.each(func(cell [3]int) {
		if x := a.cells[cell]; !math.IsNaN(x) {
			sums[groupOf(cell)] += term(x)
			counts[groupOf(cell)]++
		}
	})
	for group := range sums {
		sums[group] /= counts[group]
	}
	return sums
}

func (a *array) centre(mode int) {
	fiberOf := func(cell [3]int) [3]int {
		cell[mode] = 0
		return cell
	}
	means := a.means(fiberOf, func(x float64) float64 { return x })
	a.each(func(cell [3]int) { a.cells[cell] -= means[fiberOf(cell)] })
}

func (a *array) scale(mode int) {
	sliceOf := func(cell [3]int) [3]int { return [3]int{cell[mode]} }
	squares := a.means(sliceOf, func(x float64) float64 { return x * x })
	a.each(func(cell [3]int) {
		if square := squares[sliceOf(cell)]; square > 0 {
			a.cells[cell] /= math.Sqrt(square)
		}
	})
}
