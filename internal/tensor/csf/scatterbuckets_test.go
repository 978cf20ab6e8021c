package csf

import (
	"encoding/binary"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"tensorcp/internal/linalg/kernel"
)

func TestASpanIsCutWhereItsBucketChanges(t *testing.T) {
	const rows, rowBits, skipped, rowOfZ = 3000, 12, 7, 5
	random := rand.New(rand.NewPCG(3, 4))
	for _, count := range []int{0, 1, 2, 60, 2000, rows} {
		partition := skewedPartition(random, 16+random.IntN(200), rows)
		entries := kernel.Entries{Packed: make([]byte, 2*skipped), Width: 2, RowBits: rowBits}
		want := make(bucketLists[subspan], partition.bucketCount())
		for i, row := range slices.Sorted(slices.Values(random.Perm(rows)[:count])) {
			entries.Packed = binary.LittleEndian.AppendUint16(entries.Packed, uint16(row|random.IntN(16)<<rowBits))
			after, _ := slices.BinarySearch(partition.bounds, row+1)
			if want[after-1] == nil {
				want[after-1] = []subspan{{first: skipped + i, row: rowOfZ}}
			}
			want[after-1][0].count++
		}
		entries.Packed = append(entries.Packed, make([]byte, kernel.Slack)...)

		got := make(bucketLists[subspan], partition.bucketCount())
		appendSubspans(got, partition, &entries, kernel.Span{First: skipped, Count: count, Row: rowOfZ})
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%d entries are cut into %v, not %v", count, got, want)
		}
	}
}
