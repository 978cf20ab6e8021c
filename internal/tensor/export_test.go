package tensor

import "tensorcp/internal/linalg"

// UnpairedSweeper makes a pass over the tensor for every mode.
func UnpairedSweeper(e linalg.Engine, x *Sparse, rank int) Sweeper {
	return x.whole().NewSweeper(e, rank)
}
