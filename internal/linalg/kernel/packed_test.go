package kernel_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"tensorcp/internal/linalg/kernel"
)

func TestPackedNumbersOfEveryWidthAreUnpackedAndSelected(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, set := range kernel.Available() {
		for trial := range 33 * 8 {
			largest := uint32(uint64(1)<<(trial%33) - 1)
			numbers := make([]uint32, 1+r.IntN(70))
			for i := range numbers {
				numbers[i] = r.Uint32() & largest
			}
			packed := kernel.Packed{Bits: kernel.PackedBits(largest)}
			packed.Data = guarded(t, make([]byte, (len(numbers)*int(packed.Bits)+7)/8+kernel.PackedSlack))
			packed.Set(numbers)

			got := guarded(t, make([]uint32, len(numbers)))
			if set.Unpack(got, packed); !slices.Equal(got, numbers) {
				t.Fatalf("%s unpacks %v as %v", set.Name, numbers, got)
			}
			first, span := numbers[0]/2, 1+largest/3
			var positions, chosen []uint32
			for i, number := range numbers {
				if number >= first && number-first < span {
					positions, chosen = append(positions, uint32(i)), append(chosen, number)
				}
			}
			if got = got[:set.Select(got, packed, first, span)]; !slices.Equal(got, positions) {
				t.Fatalf("%s selects %v from %v, and not %v", set.Name, got, numbers, positions)
			}
			if packed.Pick(got, positions); !slices.Equal(got, chosen) {
				t.Fatalf("picked %v from %v, and not %v", got, numbers, chosen)
			}
		}
	}
}
