package compact

import (
	"slices"
	"sort"
	"unsafe"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// banding says how the pass for a group other than the root is cut into tasks. A task adds the entries of one part into a partial sum
// for one band of rows. The tasks run in waves, band by band, and the partial sums of a wave are added up before the next wave begins.
// The banding depends on the number of threads, but has no effect on the order in which a row's terms are added.
type banding struct {
	// Band b has the rows from bands[b] up to bands[b+1], and no band has more than height rows.
	bands  []int
	height int
	// wave is the most tasks of a wave.
	wave int
}

func rowBytes[A kernel.Float](columns int) int {
	return kernel.PadOf[A](columns) * int(unsafe.Sizeof(A(0)))
}

// bandings returns the banding of each group, for partial sums whose rows take the given number of bytes.
func (x *Tensor) bandings(groups []group, rowBytes, threads int) []banding {
	// Each band costs a scan of one column of the tensor. So the partial sums may take bytesPerEntry for each entry, or the share
	// 1/factorShare of the factors' memory, or bytesPerThread for each thread, whichever is the most.
	const bytesPerEntry, factorShare, bytesPerThread = 4, 8, 4 << 20
	mostRows := max(bytesPerEntry*x.Stored(), x.shape.TotalRows()*rowBytes/factorShare, bytesPerThread*threads) / rowBytes
	usualSplit := x.usualSplit()
	bandings := make([]banding, len(groups))
	for i := 1; i < len(groups); i++ {
		g, b := &groups[i], &bandings[i]
		parts, height := len(g.parts)-1, mostRows/(threads+1)
		b.bands = []int{0, g.rows}
		// Bands would rule out the paired pass, which saves a whole pass and is worth more memory.
		mayPair := i == 1 && g.end <= usualSplit && min(parts, threads+1)*g.rows <= 2*mostRows
		if parts < threads || g.rows > height && !mayPair {
			tasks := par.CeilDiv(max(2*threads, parts*par.CeilDiv(g.rows, max(1, height))), threads) * threads
			b.bands = g.cutBands(par.CeilDiv(tasks, parts), height+height/4, x.Stored())
		}
		for band := range b.bands[1:] {
			b.height = max(b.height, b.bands[band+1]-b.bands[band])
		}
		// Small partial sums make longer waves, in which the threads wait less for each other.
		b.wave = min(parts*(len(b.bands)-1), threads*max(1, bytesPerThread/(b.height*rowBytes)))
	}
	return bandings
}

// partialRows returns the number of rows that the partial sums of a pass take: those of a wave, and the sum that one wave hands to the next.
func (b *banding) partialRows(parts int) int {
	if b.wave%parts == 0 {
		return b.wave * b.height
	}
	return (b.wave + 1) * b.height
}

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
// A heavy row may receive millions of terms, and in single precision the later terms would be lost in the rounding of their sum. So
// the heavy rows are moved aside at fixed intervals, and added up apart.
func (p *Passes[F, A]) addPart(worker, target, part, lo int, dst linalg.Of[A], useRoot tensor.UseRows[A]) {
	const segmentsPerMove = 16
	w, g := p.walkers.Get(worker), &p.groups[target]
	from, _ := slices.BinarySearch(g.heavy, uint32(lo))
	to, _ := slices.BinarySearch(g.heavy, uint32(lo+dst.Rows))
	heavy := g.heavy[from:to]
	w.heavy.Reshape(len(heavy), dst.Cols)
	clear(w.heavy.Data)
	clear(dst.Data)
	first, end := g.parts[part], g.parts[part+1]
	done := func(segment int) {
		for i := 0; (segment+1-first)%segmentsPerMove == 0 && i < len(heavy); i++ {
			p.blend(w.heavy.Padded(i), dst.Padded(int(heavy[i])-lo), 1, 1)
			clear(dst.Padded(int(heavy[i]) - lo))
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
	for i, row := range heavy {
		p.blend(dst.Padded(int(row)-lo), w.heavy.Padded(i), 1, 1)
	}
}
