package compact

import (
	"slices"
	"sort"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// scatter makes the pass for a group other than the root, and passes the rows of its MTTKRP to use, unless use is nil. It returns
// the rows of the last band, which are valid until the next pass. If useRoot is not nil, the pass is paired with that of the root.
func (p *Passes[F, A]) scatter(target int, useRoot, use tensor.UseRows[A]) (last linalg.Of[A]) {
	b, parts := &p.bandings[target], len(p.groups[target].parts)-1
	room := linalg.Of[A]{Data: p.room}
	room.ReshapeToFill(p.mostPartialRows(), p.columns())
	p.room = room.Data
	// A task's partial sum lies at slots[task−first] in the room. The last slot has the sum that the wave before has handed on.
	slots := linalg.Sequence(b.wave + 1)
	rowsIn := func(slot, band int) linalg.Of[A] {
		return room.Slice(slots[slot]*b.height, slots[slot]*b.height+b.bands[band+1]-b.bands[band])
	}
	for first, tasks := 0, parts*(len(b.bands)-1); first < tasks; first += b.wave {
		end := min(tasks, first+b.wave)
		p.engine.For(end-first, func(worker, slot int) {
			band, part := (first+slot)/parts, (first+slot)%parts
			p.addPart(worker, target, part, b.bands[band], rowsIn(slot, band), useRoot)
		})

		// The sum of a band is formed in the slot of its first task, or in the last slot if that task was in an earlier wave.
		sumSlot := func(band int) int {
			if band*parts < first {
				return b.wave
			}
			return band*parts - first
		}
		firstBand, lastBand := first/parts, (end-1)/parts
		p.engine.EachBlock(b.bands[lastBand+1]-b.bands[firstBand], func(worker, lo, hi int) {
			row := b.bands[firstBand] + lo
			band := sort.SearchInts(b.bands, row+1) - 1
			blockIn := func(slot int) linalg.Of[A] {
				return rowsIn(slot, band).Slice(row-b.bands[band], row-b.bands[band]+hi-lo)
			}
			sum := blockIn(sumSlot(band))
			for task := max(first, band*parts+1); task < min(end, (band+1)*parts); task++ {
				p.blend(sum.Data, blockIn(task-first).Data, 1, 1)
			}
			if (band+1)*parts <= end && use != nil {
				use(worker, row, sum)
			}
		})
		last = rowsIn(sumSlot(lastBand), lastBand)
		if slot := sumSlot(lastBand); end%parts != 0 {
			slots[slot], slots[b.wave] = slots[b.wave], slots[slot]
		}
	}
	return last
}

func (p *Passes[F, A]) mostPartialRows() (rows int) {
	for g := 1; g < len(p.groups); g++ {
		rows = max(rows, p.bandings[g].partialRows(len(p.groups[g].parts)-1))
	}
	return rows
}

// addPart is one task. It sets dst to the terms that one part adds to a band of a group's MTTKRP, which begins at the row lo.
//
// A frequent row may receive millions of terms, and in single precision the later terms would be lost in the rounding of their sum. So
// the frequent rows are moved aside at fixed intervals, and added up apart.
func (p *Passes[F, A]) addPart(worker, target, part, lo int, dst linalg.Of[A], useRoot tensor.UseRows[A]) {
	const segmentsPerMove = 16
	w, g := p.walkers.Get(worker), &p.groups[target]
	from, _ := slices.BinarySearch(g.frequent, uint32(lo))
	to, _ := slices.BinarySearch(g.frequent, uint32(lo+dst.Rows))
	frequent := g.frequent[from:to]
	w.frequent.Reshape(len(frequent), dst.Cols)
	clear(w.frequent.Data)
	clear(dst.Data)
	first, end := g.parts[part], g.parts[part+1]
	done := func(segment int) {
		for i := 0; (segment+1-first)%segmentsPerMove == 0 && i < len(frequent); i++ {
			p.blend(w.frequent.Padded(i), dst.Padded(int(frequent[i])-lo), 1, 1)
			clear(dst.Padded(int(frequent[i]) - lo))
		}
	}

	for i := first; useRoot != nil && i < end; i = p.x.sliceEnd(i) {
		p.pairSlices(worker, i, p.x.sliceEnd(i), useRoot, dst, done)
	}
	for i := first; useRoot == nil && i < end; i++ {
		if w.loadBand(p.x.segment(i), target, lo, lo+dst.Rows) {
			if p.edit != nil {
				p.edit(w, i)
			}
			w.add(dst, lo, target)
		}
		done(i)
	}
	for i, row := range frequent {
		p.blend(dst.Padded(int(row)-lo), w.frequent.Padded(i), 1, 1)
	}
}
