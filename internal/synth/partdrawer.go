package synth

import (
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// partDrawer draws one part of a tensor, on one thread.
type partDrawer struct {
	*topicModel
	// fibers has the indices of the part's fibers in all modes but the last.
	fibers *tensor.Batch
	// cells has two columns: a position in fibers, and a row of the last mode.
	cells *tensor.Batch
	// sliceTopic has the topic of each slice from firstSlice on, and drawTopic has the topic of each draw that is being made.
	sliceTopic, drawTopic []uint8
	firstSlice            uint32
	sorter                tensor.Sorter
	oneThread             *par.Pool
}

func newPartDrawer(m *topicModel) *partDrawer {
	return &partDrawer{topicModel: m, fibers: tensor.NewBatch(len(m.dims)-1, 0), cells: tensor.NewBatch(2, 0), oneThread: par.NewPool(1)}
}

// drawFibers leaves the distinct fibers of a part in d.fibers, in sorted order.
func (d *partDrawer) drawFibers(p part, key rng.Key) {
	d.firstSlice, d.sliceTopic = uint32(p.firstSlice), d.sliceTopic[:0]
	for slice := p.firstSlice; slice < p.endSlice; slice++ {
		d.sliceTopic = append(d.sliceTopic, d.topic(slice))
	}
	mode := 1 // the first mode that is still to be drawn
	if p.endRow-p.firstRow == d.dims[1] {
		d.listDrawsOfSlices(p)
	} else {
		d.listDrawsOfPiece(p, key.At(mode))
		mode++
	}
	d.setDrawTopics(d.fibers.Index[0])
	for ; mode < len(d.fibers.Index); mode++ {
		d.modes[mode].draw(d.fibers.Index[mode], d.drawTopic, p.drawsBefore, key.At(mode))
	}
	d.sorter.CountRepeats(d.oneThread, d.fibers)
}

// listDrawsOfSlices gives d.fibers an item for each fiber draw of some whole slices, with its index in the first mode.
func (d *partDrawer) listDrawsOfSlices(p part) {
	column := d.fibers.Index[0][:0]
	for slice := p.firstSlice; slice < p.endSlice; slice++ {
		for range fiberDraws(d.medianDraws, d.weight(slice)) {
			column = append(column, uint32(slice))
		}
	}
	d.fibers.Index[0] = column
	d.fibers.Resize(len(column))
}

// listDrawsOfPiece gives d.fibers an item for each fiber draw that falls into a piece of a slice, with its indices in the first two
// modes. Each row of the second mode gets a Poisson number of draws, which makes the pieces independent: the draws are the arrivals of a
// Poisson process of rate 1, in which each row lasts as long as its expected number of draws.
func (d *partDrawer) listDrawsOfPiece(p part, key rng.Key) {
	sliceDraws, stream := float64(fiberDraws(d.medianDraws, d.weight(p.firstSlice))), key.Stream()
	column, wait := d.fibers.Index[1][:0], stream.ExpFloat64()
	for row := uint32(p.firstRow); row < uint32(p.endRow); row++ {
		for wait -= sliceDraws * d.modes[1].probability(row, d.sliceTopic[0]); wait < 0; wait += stream.ExpFloat64() {
			column = append(column, row)
		}
	}
	d.fibers.Index[1] = column
	d.fibers.Resize(len(column))
	for i := range column {
		d.fibers.Index[0][i] = d.firstSlice
	}
}

// setDrawTopics sets d.drawTopic, given the slice of each draw.
func (d *partDrawer) setDrawTopics(slices []uint32) {
	d.drawTopic = mem.Resize(d.drawTopic, len(slices))
	drawTopic, sliceTopic, first := d.drawTopic, d.sliceTopic, d.firstSlice
	for i, slice := range slices {
		drawTopic[i] = sliceTopic[slice-first]
	}
}

// drawNonzeros replaces the contents of dst with the nonzeros of d.fibers. before is the number of rows that earlier parts draw from
// the last mode.
func (d *partDrawer) drawNonzeros(dst *tensor.Batch, before float64, key rng.Key) {
	last := len(d.dims) - 1
	d.listDrawsOfFibers(key.For("lengths"))
	dst.Resize(d.cells.Len())
	gather(dst.Index[0], d.fibers.Index[0], d.cells.Index[0])
	d.setDrawTopics(dst.Index[0])
	d.modes[last].draw(d.cells.Index[1], d.drawTopic, before, key.At(last))
	if d.cells.Len() > d.fibers.Len() {
		d.sorter.CountRepeats(d.oneThread, d.cells)
	} else { // Each fiber has one draw, so the cells are sorted and distinct.
		for i := range d.cells.Value {
			d.cells.Value[i] = 1
		}
	}

	dst.Resize(d.cells.Len())
	for mode, column := range d.fibers.Index {
		gather(dst.Index[mode], column, d.cells.Index[0])
	}
	copy(dst.Index[last], d.cells.Index[1])
	copy(dst.Value, d.cells.Value)
}

// listDrawsOfFibers gives d.cells an item for each draw from the last mode, with the position of its fiber. It does not branch on the
// ends of the fibers, which cannot be predicted.
func (d *partDrawer) listDrawsOfFibers(key rng.Key) {
	column, random := d.cells.Index[0][:0], key.Fast()
	stop := uint64((1 - d.continuation) * 0x1p63)
	for fiber, fibers := uint32(0), uint32(d.fibers.Len()); fiber < fibers; {
		column = append(column, fiber)
		fiber += uint32((random.Uint64()>>1 - stop) >> 63)
	}
	d.cells.Index[0] = column
	d.cells.Resize(len(column))
}

func gather(dst, from, positions []uint32) {
	for i, position := range positions {
		dst[i] = from[position]
	}
}
