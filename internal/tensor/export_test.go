package tensor

import "tensorcp/internal/linalg"

// UnpairedSweeper makes a pass over the tensor for every mode.
func UnpairedSweeper(e linalg.Engine, x *Sparse, rank int) Sweeper {
	return newSparseSweeper(e, x, rank, func(mode int) (int, int) { return 0, x.shape.Rows[mode] })
}
