package synth

import (
	"math"
	"slices"
	"testing"

	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestRowsAreDrawnWithTheirProbabilities(t *testing.T) {
	const draws, topic = 200_000, 37
	for _, size := range []int{1, 2, 9, 100} {
		p := newPopularity(size, float64(5*size))
		rows := make([]uint32, draws)
		p.draw(rows, slices.Repeat([]uint8{topic}, draws), 0, rng.Seed(1))
		counts := make([]float64, size)
		for _, row := range rows {
			counts[row]++
		}
		for row, count := range counts {
			if want := draws * p.probability(uint32(row), topic); math.Abs(count-want) > 5*math.Sqrt(want) {
				t.Errorf("size %d: row %d was drawn %v times, want about %.0f", size, row, count, want)
			}
		}
	}
}

func TestSeparateCallsContinueOneSweep(t *testing.T) {
	const size, draws, each = 5000, 9990, 37
	p, rows := newPopularity(size, draws), make([]uint32, draws)
	for before := 0; before < draws; before += each {
		p.draw(rows[before:before+each], make([]uint8, each), float64(before), rng.Seed(1).At(before))
	}
	slices.Sort(rows)
	if distinct := len(slices.Compact(rows)); distinct != size {
		t.Errorf("%d rows of %d were drawn", distinct, size)
	}
}

func TestTheOrderOfRowsIsExactAtEverySizeOfAShape(t *testing.T) {
	random := rng.Seed(1).Fast()
	for _, s := range shapes {
		for _, size := range testkit.Must(scaledShape(s.name, s.maxScale)).dims {
			order := newRowOrder(size)
			for range 100 {
				// A topic's start and a rank add up to less than twice the size.
				position := uint64(random.Below(2 * size))
				if got := order.position(order.row(position)); got != position%uint64(size) {
					t.Fatalf("size %d: position %d came back as %d", size, position, got)
				}
			}
		}
	}
}

func TestPopularRowsLieFarApart(t *testing.T) {
	order := newRowOrder(100_000)
	var rows []uint32
	for position := range uint64(100) {
		rows = append(rows, order.row(position))
	}
	slices.Sort(rows)
	for i := 1; i < len(rows); i++ {
		if rows[i]-rows[i-1] < 100 {
			t.Fatalf("the rows %d and %d are both popular", rows[i-1], rows[i])
		}
	}
}
