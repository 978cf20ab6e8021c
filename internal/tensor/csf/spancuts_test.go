package csf

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"tensorcp/internal/linalg/kernel"
)

func plainCuts(partition *rowPartition, rows []int) (cuts []cut) {
	for i, row := range rows {
		after, _ := slices.BinarySearch(partition.bounds, row+1)
		if bucket := uint32(after - 1); i == 0 || bucket != cuts[len(cuts)-1].bucket {
			cuts = append(cuts, cut{first: uint32(i), bucket: bucket})
		}
	}
	return cuts
}

func TestASpanIsCutWhereItsBucketChanges(t *testing.T) {
	const rows, rowBits, skipped = 3000, 12, 7
	random := rand.New(rand.NewPCG(3, 4))
	for _, count := range []int{0, 1, 2, 60, 511, 512, 513, 2000, rows} {
		for range 50 {
			partition := skewedPartition(random, 16+random.IntN(200), rows)
			within := count + random.IntN(rows-count+1)
			first := random.IntN(rows - within + 1)
			chosen := random.Perm(within)[:count]
			slices.Sort(chosen)
			entries := kernel.Entries{Packed: make([]byte, 2*skipped), Width: 2, RowBits: rowBits}
			for i := range chosen {
				chosen[i] += first
				entries.Packed = binary.LittleEndian.AppendUint16(entries.Packed, uint16(chosen[i]|random.IntN(16)<<rowBits))
			}
			entries.Packed = append(entries.Packed, make([]byte, kernel.Slack)...)

			got := partition.appendCuts([]cut{{}}, &entries, kernel.Span{First: skipped, Count: count})[1:]
			if want := plainCuts(partition, chosen); !slices.Equal(got[:len(got)-1], want) || int(got[len(got)-1].first) != count {
				t.Fatalf("%d entries are cut at %v, not %v", count, got, want)
			}
		}
	}
}
