package table_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	layout "github.com/parquet-go/parquet-go/format"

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
	f.Add(written("pandas"))
	f.Add(written("duckdb"))
	f.Fuzz(func(t *testing.T, content string) {
		for _, words := range []string{"time:year,who,id price,n", "year,Q,berlin:year half", "narrow,long"} {
			if got, _ := read(1, content, columns(words), format.Options{Limit: 16 << 20}); strings.ContainsAny(got.labels, "\r\n") {
				t.Errorf("the labels %q do not fit a label file", got.labels)
			}
		}
	})
}

// testdata/README.md says what these files hold.
func written(name string) string {
	return string(testkit.Must(os.ReadFile("testdata/" + name + ".parquet")))
}

func TestTypesComeFromTheMetadataOfAParquetFile(t *testing.T) {
	file := written("pandas")
	expect(t, file, columns("half,year half"), "map[-1.5, 2020:-1.5 0.25, 2018:0.25]")
	expect(t, file, columns("Y,Q,M,W,D,h"),
		"1969, 1969Q4, 1969-12, 1969-W52, 1969-12-28, 1969-12-28 23:00:1", "2024, 2024Q1, 2024-02, 2024-W09, 2024-02-26, 2024-02-26 00:00:1")
	expect(t, file, columns("year,Q:year,M:year,W:year"), "2018, 2024, 2024, 2024:1")
	expect(t, file, columns("year,fiscal"), `periods of the frequency "Q-MAR"`)

	spec := columns("year,berlin:day,naive:day")
	expect(t, file, spec, "2018, 2024-02-25, 2024-02-26:1", `column "berlin": times such as`, "--zone")
	spec.Zone = "Europe/Berlin"
	expect(t, file, spec, "2018, 2024-02-26, 2024-02-26:1")
}

func TestAValidParquetFileIsReadOrRefusedForItsTrueCause(t *testing.T) {
	file := written("duckdb")
	expect(t, file, columns("narrow,long"), "-5, -2000000000:1", "995, 2000000000:1")
	for words, cause := range map[string]string{"narrow,wide": "deltas take 33 bits", "narrow,unsigned": "deltas take 33 bits", "narrow,span": "intervals"} {
		_, err := read(1, file, columns(words), format.Options{})
		if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s: %v", words, err)
		}
	}
	expect(t, "PARE"+file[4:], columns("narrow,long"), "is encrypted")
}

// withFooter returns a Parquet file that has an edited footer.
func withFooter(t *testing.T, file string, edit func(*layout.FileMetaData)) string {
	t.Helper()
	end := len(file) - 8
	start := end - int(binary.LittleEndian.Uint32([]byte(file[end:])))
	var footer layout.FileMetaData
	testkit.Check(t, thrift.Unmarshal(new(thrift.CompactProtocol), []byte(file[start:end]), &footer))
	edit(&footer)
	encoded := testkit.Must(thrift.Marshal(new(thrift.CompactProtocol), &footer))
	return file[:start] + string(binary.LittleEndian.AppendUint32(encoded, uint32(len(encoded)))) + "PAR1"
}

func TestUnusualParquetFootersAreNotCalledDamaged(t *testing.T) {
	file, _ := events(9)
	spec := columns("who,day")
	expect(t, withFooter(t, file, func(f *layout.FileMetaData) { f.NumRows = 0 }), spec, "u8, 1970-01-05:1")
	for group, cause := range []string{"the older LZ4", "differs between row groups"} {
		edited := withFooter(t, file, func(f *layout.FileMetaData) { f.RowGroups[group].Columns[2].MetaData.Codec = layout.Lz4 })
		expect(t, edited, spec, `column "who": the Parquet file has`, cause)
	}
	// The value of this key, which is field 2, becomes a field that Parquet does not define.
	keyed := withFooter(t, file, func(f *layout.FileMetaData) { f.KeyValueMetadata = []layout.KeyValue{{Key: "key", Value: "v"}} })
	expect(t, strings.Replace(keyed, "key\x18\x01v", "key\x98\x01v", 1), spec, "a metadata key without a value")
}

func TestAPageOfNullsMayHaveNoCompressedData(t *testing.T) {
	// A page of version 2 with three nulls has only its definition levels: a run of three zeros.
	page := layout.PageHeader{Type: layout.DataPageV2, UncompressedPageSize: 2, CompressedPageSize: 2}
	page.DataPageHeaderV2 = thrift.New(layout.DataPageHeaderV2{NumValues: 3, NumNulls: 3, NumRows: 3, DefinitionLevelsByteLength: 2})
	stored := string(testkit.Must(thrift.Marshal(new(thrift.CompactProtocol), &page))) + "\x06\x00"
	file, _ := events(6)
	file = withFooter(t, file[:4]+stored+file[4+len(stored):], func(f *layout.FileMetaData) {
		for _, group := range f.RowGroups {
			n := &group.Columns[5].MetaData
			n.Codec, n.DataPageOffset, n.TotalCompressedSize = layout.Snappy, 4, int64(len(stored))
		}
	})
	expect(t, file, columns("who,n"), "[u0|u1|u2|u3|u4|u5][]")
}
