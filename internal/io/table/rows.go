package table

import (
	"tensorcp/internal/par"
)

// column is the cells of one column in some rows.
type column struct {
	// text has stream.ChunkSlack bytes after its last cell.
	text  []byte
	spans []span
	// numbers, if not nil, has the values of a column that is stored as numbers. An unknown one is NaN.
	numbers []float64
}

func (c *column) cell(row int) []byte { return c.text[c.spans[row].from:c.spans[row].to] }

// rows is a stretch of a table, as one thread converts it.
type rows struct {
	// columns has one for each of the plan's uses.
	columns []column
	// places has the line of each row, counted from first.
	places []int32
	first  int
	// cause, if not "", is a fault of the row that follows these, at faultPlace.
	cause      string
	faultPlace int32
}

func (r *rows) len() int { return len(r.places) }

func (r *rows) place(row int) int { return r.first + int(r.places[row]) }

// fail ends the rows before one that has a fault.
func (r *rows) fail(row int, cause string) {
	r.cause = cause
	r.faultPlace = r.places[row]
	r.places = r.places[:row]
}

// source is an open table.
type source interface {
	// next returns some further rows for each thread, in order. They last until the next call. There are none at the end.
	next(p *par.Pool) ([]*rows, error)
	// unit is what places count: "line" or "row".
	unit() string
	// fraction is how much has been read, or 0.
	fraction() float64
	// account tells of what was passed over, once all is read.
	account(notice func(string))
}

// stretchesPerThread is how many stretches of rows each thread gets at a time, so that none waits long for the others.
const stretchesPerThread = 4

// tally counts rows of one kind, and has the place of the first.
type tally struct{ count, first int }

func (t *tally) add(other tally) {
	if t.count == 0 {
		t.first = other.first
	}
	t.count += other.count
}
