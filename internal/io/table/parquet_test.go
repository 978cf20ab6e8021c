package table_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"tensorcp/internal/io/format"
	"tensorcp/internal/testkit"
)

type event struct {
	Time  time.Time `parquet:"time,timestamp(microsecond)"`
	Day   int32     `parquet:"day,date"`
	Who   string    `parquet:"who,dict,zstd"`
	ID    uint32    `parquet:"id,snappy"`
	Price int64     `parquet:"price,decimal(2:10)"`
	N     *float64  `parquet:"n,optional"`
	Tags  []string  `parquet:"tags,list"`
}

// events returns one table as Parquet, in several row groups, and as CSV.
func events(rows int) (file, text string) {
	var stored bytes.Buffer
	var lines strings.Builder
	lines.WriteString("time,day,who,id,price,n\n")
	w := parquet.NewGenericWriter[event](&stored, parquet.MaxRowsPerRowGroup(int64(rows/3+1)))
	for row := range rows {
		e := event{Time: time.Unix(int64(1e9+row*611), 5000), Day: int32(row%9 - 4), Who: fmt.Sprint("u", row%37), ID: 1<<31 + uint32(row%5)}
		e.Price = int64(row%700 - 300)
		n := ""
		if row%11 > 0 {
			e.N = new(float64(row) / 16)
			n = fmt.Sprint(*e.N)
		}
		testkit.Must(w.Write([]event{e}))
		fmt.Fprintf(&lines, "%d,%s,%s,%d,%.2f,%s\n", e.Time.Unix(), time.Unix(int64(e.Day)*86400, 0).UTC().Format(time.DateOnly), e.Who, e.ID,
			float64(e.Price)/100, n)
	}
	testkit.Must(0, w.Close())
	return stored.String(), lines.String()
}

func TestAParquetFileGivesTheTensorOfItsCSV(t *testing.T) {
	rows := 140_000
	if testing.Short() {
		rows = 35_000
	}
	file, text := events(rows)
	for _, words := range []string{"time:month,who,id n", "day,3 price,n", "price,day:weekday"} {
		got, err := read(1, file, columns(words), format.Options{})
		want := testkit.Must(read(2, text, columns(words), format.Options{}))
		if err != nil || got.labels != want.labels || !reflect.DeepEqual(got.cells, want.cells) {
			t.Errorf("%s: %v\n%.300s\n%.300s", words, err, got.labels, want.labels)
		}
	}
	expect(t, file, columns("who,tags"), "holds lists")
	expect(t, file, columns("who,id day"), `row 1: the value "1969-12-28" is not a number`)
}

func TestAParquetFileThatIsCutOffOrClaimsTooMuchIsRefused(t *testing.T) {
	file, _ := events(3000)
	for at := 4; at < len(file); at += 997 {
		expect(t, file[:at], columns("who,id n"), "cut off")
	}
	if _, err := read(1, file, columns("who,id n"), format.Options{Limit: 4096}); err == nil || !strings.Contains(err.Error(), "smaller row groups") {
		t.Errorf("with little memory: %v", err)
	}
	// This footer claims a schema of 2^31 - 1 elements.
	footer := "\x15\x02\x19\xfc\xff\xff\xff\xff\x07"
	expect(t, "PAR1"+footer+string(binary.LittleEndian.AppendUint32(nil, uint32(len(footer))))+"PAR1", columns("a,b"), "damaged")
}

func TestAParquetFooterCannotClaimMoreItemsThanBytes(t *testing.T) {
	// Each footer has a field that Parquet does not define, with 2³¹ − 1 booleans, which the library would skip without reading any
	// bytes.
	const many = "\xff\xff\xff\xff\x07"
	for _, footer := range []string{"\xf9\xf1" + many, "\xfa\xf1" + many, "\xfb" + many + "\x11"} {
		length := binary.LittleEndian.AppendUint32(nil, uint32(len(footer)))
		expect(t, "PAR1"+footer+string(length)+"PAR1", columns("a,b"), "what its counts say")
	}
}

func FuzzParquet(f *testing.F) {
	file, _ := events(5)
	f.Add(file)
	f.Fuzz(func(t *testing.T, content string) {
		got, _ := read(1, content, columns("time:year,who,id price,n"), format.Options{Limit: 16 << 20})
		if strings.ContainsAny(got.labels, "\r\n") {
			t.Errorf("the labels %q do not fit a label file", got.labels)
		}
	})
}
