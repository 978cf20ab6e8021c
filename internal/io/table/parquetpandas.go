package table

import (
	"encoding/json"
	"fmt"
	"regexp"
	"time"

	"github.com/parquet-go/parquet-go"

	"tensorcp/internal/io/calendar"
)

// pandasMetadata is what pandas records in a Parquet file beyond Parquet's own types.
type pandasMetadata struct {
	// Indexes has the name of a column, or a rangeIndex, for each level of the index.
	Indexes []json.RawMessage `json:"index_columns"`
	Columns []struct {
		Name string `json:"field_name"`
		Type string `json:"numpy_type"`
	} `json:"columns"`
}

// rangeIndex is an index of evenly spaced integers, for which pandas stores no column.
type rangeIndex struct {
	Name  string `json:"name"`
	Start int64  `json:"start"`
	Stop  int64  `json:"stop"`
	Step  int64  `json:"step"`
}

func pandasMetadataOf(file *parquet.File) (m pandasMetadata) {
	if text, has := file.Lookup("pandas"); has && json.Unmarshal([]byte(text), &m) != nil {
		return pandasMetadata{} // the columns can be read without it
	}
	return m
}

// namedRange returns the table's index if it is a range that has a name. A program that has filtered the rows may have left a range that
// no longer has their number, which pandas ignores too.
func (m pandasMetadata) namedRange(rows int) (index rangeIndex, has bool) {
	if len(m.Indexes) != 1 || json.Unmarshal(m.Indexes[0], &index) != nil || index.Name == "" || index.Step == 0 {
		return index, false
	}
	lastStep := int64(1)
	if index.Step < 0 {
		lastStep = -1
	}
	return index, (index.Stop-index.Start-lastStep)/index.Step+1 == int64(rows)
}

var periodType = regexp.MustCompile(`^period\[\d*(.+)\]$`)

// periodsOf returns the frequency of a column of pandas' periods, such as "M", or "" for any other column.
func (m pandasMetadata) periodsOf(name string) string {
	for _, c := range m.Columns {
		if match := periodType.FindStringSubmatch(c.Type); match != nil && c.Name == name {
			return match[1]
		}
	}
	return ""
}

// periodCells returns the type of a column of periods, each of which is stored as the number of periods since the start of 1970.
func periodCells(frequency string) (cellType, error) {
	labels := func(label func(number int64) string) (cellType, error) {
		return cellType{text: func(dst []byte, v parquet.Value) []byte { return append(dst, label(signed(v))...) }}, nil
	}
	bins := func(bin calendar.Bin, first int64) (cellType, error) {
		return labels(func(number int64) string { return bin.Label(first + number) })
	}
	switch frequency {
	case "Y-DEC", "A-DEC":
		return bins(calendar.Year, 1970)
	case "Q-DEC":
		return labels(func(number int64) string { return fmt.Sprintf("%04dQ%d", 1970+number>>2, 1+number&3) })
	case "M":
		return bins(calendar.Month, calendar.Month.Of(0))
	case "W-SUN":
		return bins(calendar.Week, calendar.Week.Of(0)-1) // pandas counts weeks from 1
	case "D":
		return bins(calendar.Day, 0)
	case "h", "H":
		return bins(calendar.Hour, 0)
	case "min", "T":
		return bins(calendar.Minute, 0)
	case "s", "S":
		return ticksType(instantLayout, time.Second), nil
	}
	return cellType{}, refusal(fmt.Sprintf("it holds pandas' periods of the frequency %q; convert them with .dt.to_timestamp()", frequency))
}
