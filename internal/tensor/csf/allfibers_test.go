package csf_test

import (
	"slices"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func TestPassesOverAllFibersMatchTheEntriesOnAnyThreads(t *testing.T) {
	// The results of the first two modes are privatised. The last mode is too long for that, and has several groups of
	// fibers. The fibers of all modes are short.
	checkAllFibers(t, []int{300, 400, 5000})
	// Here the fibers of the first mode are long, and in the next tensor those of the last mode.
	checkAllFibers(t, []int{300, 40, 50})
	checkAllFibers(t, []int{30, 40, 5000})
}

func checkAllFibers(t *testing.T, dims []int) {
	t.Helper()
	const cols, buckets = 9, 101
	nonzeros := 150_000
	if testing.Short() {
		nonzeros = 80_000 // still enough for two private copies
	}
	x := testkit.Sparse(testkit.Engine(2).Pool, dims, testkit.Entries(dims, nonzeros, false, 1))
	cells := testkit.Cells(x)
	z := testkit.Engine(1).Gaussian(buckets, cols, 2)
	bucketOf := func(fibers *tensor.Batch, i int) int { return int(7*fibers.Index[0][i]+fibers.Index[1][i]) % buckets }
	for mode, v := range testkit.Factors(x.Shape().Rows, cols, 3) {
		fibers := cells.Columns(tensor.Others(len(dims), mode))
		fiberOf := func(i int) [2]uint32 { return [2]uint32(fibers.Coordinate(i)) }
		products := map[[2]uint32][cols]float64{}
		for i, value := range cells.Value {
			product := products[fiberOf(i)]
			for j, element := range v.Row(int(cells.Index[mode][i])) {
				product[j] += value * element
			}
			products[fiberOf(i)] = product
		}
		hashed, gram := linalg.New(v.Rows, cols), linalg.New(v.Rows, cols)
		for i, value := range cells.Value {
			for j, product := range products[fiberOf(i)] {
				hashed.Row(int(cells.Index[mode][i]))[j] += value * z.At(bucketOf(fibers, i), j)
				gram.Row(int(cells.Index[mode][i]))[j] += value * product
			}
		}

		results := func(e linalg.Engine) []float64 {
			return slices.Concat(x.AddAllFibers(e, mode, z, testkit.RowByRow(bucketOf)).Data, x.GramTimes(e, mode, v).Data)
		}
		testkit.Near(t, "the sums", results(testkit.Engine(3)), slices.Concat(hashed.Data, gram.Data), 1e-11)
		sameBits(t, results)
	}
}
