package csf

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"tensorcp/internal/linalg/kernel"
)

func plainCuts(o *owners, rows []int) (cuts []cut) {
	for i, row := range rows {
		after, _ := slices.BinarySearch(o.bounds, row+1)
		if owner := uint32(after - 1); i == 0 || owner != cuts[len(cuts)-1].owner {
			cuts = append(cuts, cut{first: uint32(i), owner: owner})
		}
	}
	return cuts
}

func TestASpanIsCutWhereItsOwnerChanges(t *testing.T) {
	const rows, rowBits, skipped = 3000, 12, 7
	random := rand.New(rand.NewPCG(3, 4))
	for _, count := range []int{0, 1, 2, 60, 511, 512, 513, 2000, rows} {
		for range 50 {
			o := skewedOwners(random, 16+random.IntN(200), rows)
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

			got := o.appendCuts([]cut{{}}, &entries, kernel.Span{First: skipped, Count: count})[1:]
			if want := plainCuts(o, chosen); !slices.Equal(got[:len(got)-1], want) || int(got[len(got)-1].first) != count {
				t.Fatalf("%d entries are cut at %v, not %v", count, got, want)
			}
		}
	}
}
