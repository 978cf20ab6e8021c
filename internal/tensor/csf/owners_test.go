package csf

import (
	"math/rand/v2"
	"testing"
)

// skewedOwners has ranges of one row at first, and of thousands at last.
func skewedOwners(random *rand.Rand, parts, rows int) *owners {
	probes := make([]uint32, 8*parts)
	for i := range probes {
		probes[i] = uint32(random.IntN(1 + random.IntN(1+random.IntN(rows))))
	}
	return newOwners(probes, parts, rows)
}

func TestTheTablesGiveEachRowItsOwner(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, rows := range []int{40, 1023, 1024, 1025, 100_000} {
		for _, parts := range []int{16, 192, 70_000} {
			o := skewedOwners(random, parts, rows)
			for owner := range o.count() {
				for row := o.bounds[owner]; row < o.bounds[owner+1]; row++ {
					if got := o.of(uint32(row)); got != owner {
						t.Fatalf("%d rows in %d parts: row %d goes to %d, not %d", rows, parts, row, got, owner)
					}
				}
			}
		}
	}
}
