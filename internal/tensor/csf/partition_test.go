package csf

import (
	"math/rand/v2"
	"testing"

	"tensorcp/internal/tensor"
)

// skewedPartition returns a partition whose first buckets are very short and whose last buckets are long.
func skewedPartition(random *rand.Rand, buckets, rows int) *rowPartition {
	var sorter tensor.RadixSorter
	samples := sorter.Words(8 * buckets)
	for i := range samples {
		samples[i] = uint64(random.IntN(1 + random.IntN(1+random.IntN(rows))))
	}
	return newRowPartition(&sorter, buckets, rows)
}

func TestTheTablesGiveEachRowItsBucket(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, rows := range []int{40, 1023, 1024, 1025, 100_000} {
		for _, buckets := range []int{16, 192, 70_000} {
			partition := skewedPartition(random, buckets, rows)
			for bucket := range partition.bucketCount() {
				for row := partition.bounds[bucket]; row < partition.bounds[bucket+1]; row++ {
					if got := partition.bucketOf(uint32(row)); got != bucket {
						t.Fatalf("%d rows in %d buckets: row %d goes to %d, not %d", rows, buckets, row, got, bucket)
					}
				}
			}
		}
	}
}
