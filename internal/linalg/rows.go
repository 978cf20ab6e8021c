package linalg

// EachRow calls body for every row of a tall matrix, in parallel.
func (e Engine) EachRow(rows int, body func(worker, row int)) {
	e.EachBlock(rows, func(worker, lo, hi int) {
		for row := lo; row < hi; row++ {
			body(worker, row)
		}
	})
}
