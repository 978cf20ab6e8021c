package dense

import (
	"encoding/binary"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// A panel of an indicator has panelColumns columns, so that the same rows of the right operand of a product stay in the cache.
const panelColumns = 128

// PlanIndicator returns a plan for the MTTKRPs of a tensor of zeros and ones, which marks some cells of x: its masked cells if masked
// is true, and otherwise the others. A cell in the holdout pattern is never marked, unless the pattern is nil.
func (x *Tensor) PlanIndicator(e linalg.Engine, masked bool, pattern *tensor.Holdout) tensor.MTTKRPPlan {
	split := Split(x.shape.Rows)
	view := x.asMatrix(x.stride(split - 1))
	rule := marking{masked: masked}
	if rule.rowClasses, rule.columnClasses = make([]uint8, view.Rows), make([]uint8, view.Cols); pattern != nil {
		rule.rowClasses, rule.columnClasses = classSums(pattern.Classes[:split]), classSums(pattern.Classes[split:])
		for sum := range rule.held {
			rule.held[sum] = pattern.HeldOut[sum%tensor.Classes]
		}
	}
	marked := &[2]indicator{rule.indicator(e, view)}
	rule.rowClasses, rule.columnClasses = rule.columnClasses, rule.rowClasses
	marked[1] = rule.indicator(e, view.T())
	return &mttkrpPlan{Engine: e, x: x, split: split, contracted: -1, marked: marked}
}

// MarkFitted takes as many fibers of a mode as dst has rows, from the fiber first on in row-major order of the other modes. It lists
// their indices in those modes in fibers. It sets dst to 1 for each of their cells that is neither masked nor in the holdout pattern,
// which may be nil, and to 0 for the others.
func (x *Tensor) MarkFitted(dst linalg.Matrix, mode int, fibers *tensor.Batch, first int, pattern *tensor.Holdout) {
	fibers.Resize(dst.Rows)
	tensor.CellIndices(fibers, slices.Delete(slices.Clone(x.shape.Rows), mode, mode+1), first)
	linalg.PackRows(dst, x.fibersOf(mode), first)
	marks := [2]float64{1, 0}
	for i := range dst.Rows {
		row := dst.Row(i)
		for j, value := range row {
			row[j] = marks[oneIf(tensor.IsMasked(value))&1]
		}
		if pattern == nil {
			continue
		}
		sum := 0
		for k, column := range fibers.Index {
			sum += int(pattern.Classes[k+oneIf(k >= mode)][column[i]])
		}
		for j, class := range pattern.Classes[mode] {
			row[j] *= marks[oneIf(pattern.HeldOut[(sum+int(class))%tensor.Classes])&1]
		}
	}
}

// classSums returns the sum of the classes, modulo their number, for each combination of the rows of some modes, in row-major order.
func classSums(classes [][]uint8) []uint8 {
	sums := []uint8{0}
	for _, ofMode := range classes {
		var longer []uint8
		for _, sum := range sums {
			for _, class := range ofMode {
				longer = append(longer, (sum+class)%tensor.Classes)
			}
		}
		sums = longer
	}
	return sums
}

// marking says which elements of a matrix are marked: those whose being masked is as masked says, and whose classes do not add up to a held one.
type marking struct {
	masked                    bool
	rowClasses, columnClasses []uint8
	held                      [2 * tensor.Classes]bool
}

// indicator is a matrix of zeros and ones, which lists the columns of its ones. A product with it only adds up rows of the right
// operand, and so takes the share of a dense product's time that the ones have among its elements.
type indicator struct {
	// tiles[b][p] is the tile of the block of rows b and the panel of columns p.
	tiles [][]tile
}

// tile lists the ones of each of its rows as a fiber. The entries count their columns from the tile's first.
type tile struct {
	// rows has the rows of the tile that have any one, and bounds has the bounds of their entries.
	rows, bounds []uint32
	entries      kernel.Entries
}

func (m *marking) indicator(e linalg.Engine, a linalg.Operand) indicator {
	const entryBytes = 2
	tiles := make([][]tile, par.CeilDiv(a.Rows, linalg.BlockRows))
	values := e.Scratch(panelColumns)
	e.For(len(tiles), func(worker, block int) {
		top := block * linalg.BlockRows
		packed := make([]byte, entryBytes*(linalg.BlockRows*panelColumns+1)+kernel.Slack)
		for left := 0; left < a.Cols; left += panelColumns {
			part := a.Part(top, min(linalg.BlockRows, a.Rows-top), left, min(panelColumns, a.Cols-left))
			linalg.Pack(*values.Get(worker), part)
			t, count := tile{bounds: []uint32{0}}, 0
			for i := range part.Rows {
				held, before := m.held[m.rowClasses[top+i]:], count
				for j, value := range values.Get(worker).Row(i)[:part.Cols] {
					binary.LittleEndian.PutUint16(packed[entryBytes*count:], uint16(j))
					count += oneIf(tensor.IsMasked(value) == m.masked) &^ oneIf(held[m.columnClasses[left+j]])
				}
				if count > before {
					t.rows, t.bounds = append(t.rows, uint32(i)), append(t.bounds, uint32(count))
				}
			}
			if count > 0 {
				t.entries = kernel.Entries{Packed: mem.Make[byte](entryBytes*count + kernel.Slack), Width: entryBytes, RowBits: 8, Coded: true, Values: []float64{1}}
				copy(t.entries.Packed, packed[:entryBytes*count])
			}
			tiles[block] = append(tiles[block], t)
		}
	})
	return indicator{tiles}
}

// times sets dst to the product of the indicator and b.
func (m indicator) times(e linalg.Engine, dst, b linalg.Matrix) {
	// A task takes several blocks of rows through each panel, to use the panel's rows of b more often.
	const mostBlocks = 4
	sums, ones := e.Scratch(b.Cols), linalg.Ones(b.Cols)
	e.Ranges(len(m.tiles), min(mostBlocks, par.CeilDiv(len(m.tiles), 4*e.Threads())), func(worker, lo, hi int) {
		clear(dst.Slice(lo*linalg.BlockRows, min(dst.Rows, hi*linalg.BlockRows)).Data)
		for panel := range m.tiles[0] {
			rows := b.Slice(panel*panelColumns, min(b.Rows, (panel+1)*panelColumns))
			for block := lo; block < hi; block++ {
				if t := &m.tiles[block][panel]; t.rows != nil {
					e.Gather(sums.Get(worker).Data, b.Stride, t.bounds, &t.entries, 0, rows.Data)
					e.Spread(dst.Data[block*linalg.BlockRows*dst.Stride:], sums.Get(worker).Data, t.rows, ones.Data)
				}
			}
		}
	})
}
