package table

import (
	"tensorcp/internal/par"
)

// column holds the cells of one column in a chunk of rows. Each span locates a cell in text.
type column struct {
	// text has stream.ChunkSlack bytes after its last cell.
	text  []byte
	spans []span
	// numbers, if not nil, has the values of a column that the file stores as numbers. A missing value is NaN.
	numbers []float64
}

func (c *column) cell(row int) []byte { return c.text[c.spans[row].from:c.spans[row].to] }

// rowChunk is a run of consecutive rows of a table, split into cells. One thread converts it to entries.
type rowChunk struct {
	// columns has an item for each column in plan.uses.
	columns []column
	// The row with number i is on line first + lineOffsets[i] of the file. In a Parquet file, lines are rows.
	lineOffsets []int32
	first       int
	// cause, if not "", is the error message for the row that follows the chunk's rows, which is on line first + errorOffset.
	cause       string
	errorOffset int32
}

func (r *rowChunk) len() int { return len(r.lineOffsets) }

func (r *rowChunk) lineOf(row int) int { return r.first + int(r.lineOffsets[row]) }

// fail records an error in a row, and cuts the chunk off before that row.
func (r *rowChunk) fail(row int, cause string) {
	r.cause = cause
	r.errorOffset = r.lineOffsets[row]
	r.lineOffsets = r.lineOffsets[:row]
}

// source is an open table.
type source interface {
	// next returns the next chunks of rows in order, a few for each thread. They are valid until the next call. At the end of the
	// table, next returns no chunks.
	next(p *par.Pool) ([]*rowChunk, error)
	// fraction returns the fraction of the file that has been read, or 0 if that is not known.
	fraction() float64
	// reportSkipped gives notices about irregular rows, such as comments. It is called after the whole table has been read.
	reportSkipped(notice func(string))
}

// chunksPerThread is the number of chunks for each thread in one batch. Having several balances the load.
const chunksPerThread = 4

// rowCount counts the rows of some kind, and records the line of the first of them.
type rowCount struct{ count, first int }

func (t *rowCount) add(other rowCount) {
	if t.count == 0 {
		t.first = other.first
	}
	t.count += other.count
}
